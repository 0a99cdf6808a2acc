"""Which rows belong in the market: share codes and exchanges, as of each row's date."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import TypeAlias

import numpy as np

from tcx.errors import ConfigError, InputError
from tcx.files.labels import NO_DAY, day_text
from tcx.files.staging import Columns, Staged
from tcx.ingestion.keys import Keyed, key, last_at_or_before, stock_of
from tcx.ingestion.layouts import SHARE_TYPES
from tcx.ingestion.report import Report
from tcx.ingestion.spill import select

# Ordered so that the verdict of several filters is their minimum.
OUT, UNKNOWN, IN = np.int8(0), np.int8(1), np.int8(2)

Codes: TypeAlias = str | int | Iterable[str | int] | None

COMMON_SHARES = frozenset({10, 11, 12})
_CIZ_COMMON = dict(zip(SHARE_TYPES, [{"NS"}, {"EQTY"}, {"COM"}, {"ACOR", "CORP"}], strict=True))
_CIZ_WIPED = {"", "N/A", "NA", "UNK"}
_CIZ_INCORPORATION = {frozenset({10, 11}): "Y", frozenset({12}): "N"}
_EXCHANGES = {1: ("N", "NYSE"), 2: ("A", "AMEX"), 3: ("Q", "NASDAQ"), 4: ("R", "ARCA")}
_WHEN_ISSUED = 30  # Added to the code of the exchange.
_OPEN_END = -NO_DAY


@dataclass(frozen=True)
class Filters:
    """None keeps everything. `is_default` lets a file without share codes pass."""

    share_codes: frozenset[int] | None
    exchanges: frozenset[int] | None
    is_default: bool

    @classmethod
    def of(cls, share_codes: Codes, exchanges: Codes) -> "Filters":
        named = {name: code for code, names in _EXCHANGES.items() for name in names}
        shares = COMMON_SHARES if share_codes is None else _codes("share_codes", share_codes, {})
        return cls(shares, _codes("exchanges", exchanges, named), share_codes is None)

    def unused_roles(self) -> set[str]:
        """Columns that need not be read."""
        unused = {"exchange_code", "exchange"} if self.exchanges is None else set()
        if self.share_codes not in _CIZ_INCORPORATION:
            unused.add("us_flag")
        return unused | ({"share_code", *SHARE_TYPES} if self.share_codes is None else set())


def _codes(option: str, given: Codes, named: dict[str, int]) -> frozenset[int] | None:
    if given is None:
        return None
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    words = [word.strip().upper() for item in items for word in str(item).split(",")]
    if words == ["ALL"]:
        return None
    if not words or not all(word in named or word.isdecimal() for word in words):
        names = "".join(f"{name}, " for name in named if len(name) > 1)
        raise ConfigError(f"{option} takes {names}CRSP's numeric codes or 'all', not {given!r}.")
    return frozenset(named.get(word) or int(word) for word in words)


@dataclass(frozen=True)
class _Test:
    """The verdict on each value of one column."""

    staged: Staged
    role: str
    judge: Callable[[np.ndarray], np.ndarray]

    def values(self, *verdicts: np.int8) -> str:
        """The column's name and those of its values that get one of `verdicts`, if any do."""
        if self.role in self.staged.numbers:
            values = self.staged.distinct(self.role)
            texts = ["" if np.isnan(value) else f"{value:g}" for value in values]
        else:
            texts = self.staged.labels(self.role)[:100]
            values = np.arange(len(texts))
        chosen = compress(texts, np.isin(self.judge(values), verdicts))
        listed = ", ".join(text.strip()[:20] or "(empty)" for text in chosen)
        return listed and f"{self.staged.heading(self.role)} {listed}"


def _number_test(staged: Staged, role: str, allowed: frozenset[int]) -> _Test:
    def judge(codes: np.ndarray) -> np.ndarray:
        # Exchange codes up to 0 mark a halt or a suspension, not a move.
        verdict = np.where(codes > 0, OUT, UNKNOWN)
        for code in allowed:
            verdict[codes == code] = IN
        return verdict

    return _Test(staged, role, judge)


def _text_test(staged: Staged, role: str, allowed: set[str], unknown: set[str]) -> _Test:
    texts = [text.strip().upper() for text in staged.labels(role)]
    verdicts = np.array([IN if t in allowed else UNKNOWN if t in unknown else OUT for t in texts])
    return _Test(staged, role, verdicts.take)


def _share_tests(staged: Staged, codes: frozenset[int], report: Report) -> list[_Test]:
    if "share_code" in staged.fields:
        return [_number_test(staged, "share_code", codes)]
    present = [role for role in SHARE_TYPES if role in staged.fields]
    if not present:
        return []
    if len(present) < len(SHARE_TYPES):
        report.warn(
            f"{staged.sources} has only some of ShareType, SecurityType, SecuritySubType and "
            "IssuerType, so securities other than common shares may have been kept."
        )
    tests = [_text_test(staged, role, _CIZ_COMMON[role], _CIZ_WIPED) for role in present]
    if codes == COMMON_SHARES:
        return tests
    if codes not in _CIZ_INCORPORATION:
        raise ConfigError("In CIZ files the share codes can be 10,11,12 or 10,11 or 12 or all.")
    if "us_flag" not in staged.fields:
        raise InputError(f"{staged.sources} needs the column USIncFlg to tell 12 from 10 and 11.")
    # A wiped row says N here, so this flag alone must not count as a known type.
    return [*tests, _text_test(staged, "us_flag", {_CIZ_INCORPORATION[codes]}, _CIZ_WIPED)]


def _exchange_tests(
    staged: Staged, codes: frozenset[int], report: Report | None = None
) -> list[_Test]:
    if "exchange_code" in staged.fields:
        when_issued = {code + _WHEN_ISSUED for code in codes & _EXCHANGES.keys()}
        return [_number_test(staged, "exchange_code", codes | when_issued)]
    if "exchange" not in staged.fields:
        return []
    if not codes <= _EXCHANGES.keys():
        raise ConfigError("In CIZ files the exchanges can be NYSE, AMEX, NASDAQ and ARCA.")
    letters = {name for code in codes for name in _EXCHANGES[code]}
    return [_text_test(staged, "exchange", letters, {"", "X", "N/A"})]


def _judge(tests: Sequence[_Test], rows: Columns) -> np.ndarray:
    verdict = np.full(len(rows["row"]), IN)
    for test in tests:
        own = test.judge(rows[test.role])
        if test.role == "us_flag":
            own = np.where(verdict == UNKNOWN, UNKNOWN, own)
        np.minimum(verdict, own, out=verdict)
    return verdict


def exchange_judge(
    code: int, table: Keyed, names: Keyed | None
) -> tuple[Callable[[Columns], np.ndarray], list[str]] | None:
    """What tells the rows that are IN one exchange, and the roles that it reads, if any can."""
    if own := _exchange_tests(table.staged, frozenset({code})):
        return partial(_judge, own), [test.role for test in own]
    named = _exchange_tests(names.staged, frozenset({code})) if names else []
    return (_Spans(names, named).judge, []) if names and named else None


class Eligibility:
    """Each filter reads the table's own columns if it has them, or else the names table."""

    def __init__(self, filters: Filters, table: Keyed, names: Keyed | None, report: Report) -> None:
        self._own: list[_Test] = []
        self._named: list[_Test] = []
        self._wanted: list[str] = []
        for title, codes, make, optional in (
            ("share codes", filters.share_codes, _share_tests, filters.is_default),
            ("exchanges", filters.exchanges, _exchange_tests, False),
        ):
            if codes is None:
                continue
            own = make(table.staged, codes, report)
            named = make(names.staged, codes, report) if names and not own else []
            self._own += own
            self._named += named
            if own or named:
                self._wanted.append(f"{title} {', '.join(map(str, sorted(codes)))}")
            elif optional:
                report.note("Filter", "no share-code columns, so every kind of security is kept")
            else:
                raise InputError(
                    f"Cannot filter by {title}: {table.staged.sources} has no column for them. "
                    f"Download it, or {'add it to' if names else 'pass'} the names table, "
                    "--names (names=)."
                )
        if self._wanted:
            report.note("Filter", f"{' and '.join(self._wanted)}, as of each row's date")
        if left_out := self._values(OUT):
            report.note("Filter", f"left out: {left_out}")
        self.roles = [test.role for test in self._own]
        self._spans = _Spans(names, self._named) if names and self._named else None

    def judge(self, rows: Columns) -> np.ndarray:
        verdict = _judge(self._own, rows)
        return np.minimum(verdict, self._spans.judge(rows)) if self._spans else verdict

    def nothing_left(self) -> InputError:
        covering = " The names table must also cover the rows." if self._spans else ""
        return InputError(
            f"No row with a cap has the {' and '.join(self._wanted)}. "
            f"Found: {self._values(OUT, UNKNOWN, IN)}. "
            f"Choose others with --share-codes (share_codes=) or --exchanges.{covering}"
        )

    def _values(self, *verdicts: np.int8) -> str:
        return "; ".join(filter(None, (t.values(*verdicts) for t in (*self._own, *self._named))))


class _Spans:
    """A names table: a verdict for each stock and span of days, both ends included."""

    def __init__(self, names: Keyed, tests: Sequence[_Test]) -> None:
        rows = names.fetch(["end", *(test.role for test in tests)])
        end = names.staged.days("end")[rows["end"]]
        rows["verdict"] = _judge(tests, rows)
        rows["first"] = key(rows["stock"], rows["day"])
        rows["last"] = key(rows["stock"], np.where(end == NO_DAY, _OPEN_END, end))
        rows = select(rows, np.argsort(rows["first"], kind="stable"))
        # A span may lie inside an earlier one, which then still applies after it.
        reach = np.maximum.accumulate(rows["last"])
        verdict = rows["verdict"]
        overlap = (rows["first"][1:] <= reach[:-1]) & (verdict[1:] != verdict[:-1])
        for at in np.flatnonzero(overlap) + 1:
            other = np.flatnonzero(rows["last"] >= rows["first"][at])[0]
            raise InputError(
                f"Stock {names.stocks[stock_of(rows['first'][at])]} has two different codes on "
                f"{day_text(rows['day'][at])}: {names.staged.place(rows['row'][other])} and "
                f"{names.staged.place(rows['row'][at])}."
            )
        self._first, self._reach, self._verdict = rows["first"], reach, verdict

    def judge(self, rows: Columns) -> np.ndarray:
        keys = key(rows["stock"], rows["day"])
        at, found = last_at_or_before(self._first, keys)
        if not found.any():
            return np.full(len(keys), UNKNOWN)
        return np.where(found & (keys <= self._reach[at]), self._verdict[at], UNKNOWN)
