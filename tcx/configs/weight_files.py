"""A strategy from a file of weights, long or wide."""

from pathlib import Path

import numpy as np
import pandas as pd

from tcx.configs.strategies import BUILT_IN, Strategy
from tcx.errors import InputError
from tcx.ingestion.values import Values, read_values

HEADINGS = ("weight", "weights", "w")


def strategy_from(file: str, stocks: pd.Index, **spelling: str | None) -> Strategy:
    """Named after the file. `stocks` are the market's, and `spelling` is as for ingest."""
    values = read_values(file, stocks=stocks, **spelling)  # type: ignore[arg-type]
    if values.dates is None or values.positions is None or values.labels is None:
        raise InputError(
            f"{values.source} needs the columns date, stock and weight, or dates down its first "
            "column and a column for each stock."
        )
    # An unknown stock keeps its spelling, for the error that names it.
    labels = np.where(values.positions < 0, values.labels, stocks.astype(object)[values.positions])
    rows = pd.DataFrame({"date": values.dates, "stock": labels, "weight": _weights(values)})
    table = rows.astype({"stock": str}).pivot(index="date", columns="stock", values="weight")
    name = Path(file).name.partition(".")[0].strip()
    name = name if name and name.lower() not in BUILT_IN else Path(file).name
    return Strategy.from_table(name, table.reindex(values.all_dates))


def _weights(values: Values) -> np.ndarray:
    headings = [name for name in values.columns if name.strip().lower() in HEADINGS]
    if len(headings := headings or list(values.columns)) != 1:
        raise InputError(
            f"{values.source} has the columns of numbers {', '.join(headings) or '(none)'}. Name "
            "the one that holds the weights `weight`."
        )
    return values.columns[headings[0]]
