"""Numbers as people write them, read in SQL."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

MISSING = ("", ".", "-", "NA", "N/A", "NAN", "<NA>", "NULL", "NONE")

# What an unreadable value becomes. An infinity is never valid, so one test finds both.
_UNREADABLE = "'inf'::DOUBLE"
_UNKNOWN = "'nan'::DOUBLE"
_LOOK_ALIKES, _PLAIN = "\u00a0\u202f\u2009\t\u2212\u2013\u2019", "    --'"


@dataclass(frozen=True)
class Number:
    """A column of numbers. `codes` are further texts with a value, and NaN means missing."""

    codes: Mapping[str, float] = field(default_factory=dict)
    percent: bool = False

    def sql(self, column: str, *, is_text: bool, decimal: str) -> str:
        """An expression that is NaN for a missing value and infinite for an unreadable one."""
        divisor = 100 if self.percent else 1
        if not is_text:
            return f"coalesce({column}::DOUBLE / {divisor}, {_UNKNOWN})"
        quick = f"TRY_CAST({column} AS DOUBLE)"
        if decimal == ",":
            quick = f"TRY_CAST(replace(replace({column}, '.', '!'), ',', '.') AS DOUBLE)"
        text = f"upper(trim(translate({column}, {_quoted(_LOOK_ALIKES)}, {_quoted(_PLAIN)})))"
        digits = f"regexp_replace({text}, '^[-+(]|[-)]$|[ ''$%{_other(decimal)}]', '', 'g')"
        codes = " ".join(
            f"WHEN {text} = {_quoted(code)} THEN '{value}'::DOUBLE"
            for code, value in self.codes.items()
        )
        # DuckDB evaluates the second argument only for the few values that fail the plain cast.
        return f"""coalesce({quick} / {divisor}, CASE
            WHEN {column} IS NULL THEN {_UNKNOWN}
            WHEN {text} IN ({", ".join(map(_quoted, MISSING))}) THEN {_UNKNOWN} {codes}
            WHEN regexp_full_match({text}, {_quoted(_pattern(decimal))})
            THEN TRY_CAST(replace({digits}, ',', '.') AS DOUBLE)
                * if(regexp_matches({text}, '^[-(]|-$'), -1, 1)
                / if(contains({text}, '%'), 100, {divisor})
            END, {_UNREADABLE})"""


def decimal_mark(values: Iterable[str]) -> str | None:
    """The mark that most of the telling values use, or None if all could have either.

    >>> decimal_mark(["1.234", "0,5"]), decimal_mark(["1,234", "12"])
    (',', None)
    """
    point, comma = re.compile(_pattern(".")), re.compile(_pattern(","))
    plain = str.maketrans(_LOOK_ALIKES, _PLAIN)
    texts = (value.translate(plain).strip().upper() for value in values)
    lead = [bool(point.fullmatch(text)) - bool(comma.fullmatch(text)) for text in texts]
    return None if not any(lead) else "." if sum(lead) >= 0 else ","


def is_number(text: str) -> bool:
    plain = text.translate(str.maketrans(_LOOK_ALIKES, _PLAIN)).strip().upper()
    return any(re.fullmatch(_pattern(decimal), plain) for decimal in ".,")


def _pattern(decimal: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}([ '{_other(decimal)}]\d{{3}})+)"
    size = rf"\$?({whole}([{decimal}]\d*)?|[{decimal}]\d+)(E[-+]?\d+)?( ?%)?"
    return rf"[-+]?{size}|\({size}\)|{size}-"


def _other(decimal: str) -> str:
    return "," if decimal == "." else "."


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
