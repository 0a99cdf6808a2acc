"""Which of a table's labels name its stocks, so that it meets other tables and markets."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tcx.errors import InputError
from tcx.files.labels import parse_stocks, tidy_text
from tcx.files.sheet_text import Sheet
from tcx.files.tables import Cells, fold

_IDENTIFIERS = ("stock", "permno", "code", "dscd", "type", "isin", "symbol", "mnem", "ticker")
_TITLES = ("start", "end", "frequency", "currency")
_BLANK = ("", "N/A", "#N/A", "#ERROR")
# Datastream writes the variable into each label, as in 906150(MV) and ACME - MARKET VALUE.
_VARIABLE = re.compile(r"\([A-Z][A-Z0-9#]{0,9}\)(~\S{1,4})?$| - [A-Z][A-Z .#/]+$")


def tidied(sheet: Sheet) -> Sheet:
    """Without the stocks that have no value, and with the variable's name cut from the labels."""
    filled = ~np.isnan(sheet.values).all(axis=0)
    if not filled.any():
        raise InputError(f"{sheet.name} has dates but no value.")
    labels = {
        key: _bare([tidy_text(texts[at]) for at in np.flatnonzero(filled)])
        for key, texts in sheet.labels.items()
        if key not in _TITLES
    }
    if "isin" in labels:  # NA can be a ticker, but no ISIN.
        labels["isin"] = ["" if text == "NA" else text for text in labels["isin"]]
    values = sheet.values if filled.all() else sheet.values[:, filled]
    return replace(sheet, labels=labels, values=values)


def names_its_variable(sheet: Sheet) -> bool:
    """Whether the labels carry the variable's name, as Datastream's do."""
    filled = np.flatnonzero(~np.isnan(sheet.values).all(axis=0))
    kinds = ([tidy_text(texts[at]) for at in filled] for texts in sheet.labels.values())
    return any(texts and _bare(texts) != texts for texts in kinds)


def stock_labels(sheets: Sequence[Sheet], chosen: str | None = None) -> list[list[str]]:
    """For each of the `tidied` sheets, the label of each stock."""
    for sheet in sheets:
        if not sheet.labels or (chosen and fold(chosen) not in sheet.labels):
            found = ", ".join(key for key in sheet.labels if key[0] != "#") or "no named ones"
            raise InputError(f"{sheet.name} has no labels {chosen or 'for its stocks'}: {found}.")
    shared = [key for key in sheets[0].labels if all(key in sheet.labels for sheet in sheets)]
    shared = [key for key in shared if not any(_flaws(s.labels[key])[0] for s in sheets)]
    labels = []
    for sheet in sheets:
        key = (
            fold(chosen) if chosen else _best(shared, sheets) or _best(list(sheet.labels), [sheet])
        )
        labels.append(sheet.labels[key])
        for at, text in enumerate(labels[-1]):
            if text in _BLANK:
                beside = f", the one after {labels[-1][at - 1]}" if at else ""
                raise InputError(f"{sheet.name} has values for a stock without a label{beside}.")
    return labels


def stock_matcher(stocks: pd.Index) -> Callable[[Cells], np.ndarray]:
    """Labels match as text or, since spreadsheets drop leading zeros, as whole numbers."""

    def number(text: str) -> str:
        return str(parse_stocks([re.sub(r"^0+(?=\d+$)", "", text)], numeric=False, locate=str)[0])

    exact = {str(label): at for at, label in enumerate(stocks)}
    loose: dict[str, int] = {}
    for label, at in exact.items():
        loose[number(label)] = -1 if number(label) in loose else at

    def match(labels: Cells) -> np.ndarray:
        texts = map(tidy_text, labels)
        return np.array([exact.get(t, loose.get(number(t), -1)) for t in texts], dtype=np.int64)

    return match


def _best(keys: list[str], sheets: Sequence[Sheet]) -> str:
    def rank(key: str) -> tuple[int, int, int]:
        blank, repeated = np.sum([_flaws(sheet.labels[key]) for sheet in sheets], axis=0)
        return blank, repeated, (*_IDENTIFIERS, key).index(key)

    # Labels that are nearly all alike, such as a currency, name no stock.
    size = sum(sheet.values.shape[1] for sheet in sheets)
    telling = [key for key in keys if 2 * rank(key)[1] < size]
    return min(telling or (keys if len(sheets) == 1 else []), key=rank, default="")


def _flaws(texts: list[str]) -> tuple[int, int]:
    return sum(text in _BLANK for text in texts), len(texts) - len(set(texts))


def _bare(texts: list[str]) -> list[str]:
    """
    >>> _bare(["ACME - MARKET VALUE", "B - B DEAD - MARKET VALUE"]), _bare(["A(MV)", "B"])
    (['ACME', 'B - B DEAD'], ['A(MV)', 'B'])
    """
    ending = os.path.commonprefix([text[::-1] for text in texts if text])[::-1]  # noqa: RUF071
    found = _VARIABLE.search(ending)
    return [text.removesuffix(found[0]).strip() for text in texts] if found else texts
