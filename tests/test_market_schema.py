import numpy as np
import pandas as pd
import pytest

import tcx
from tcx.market.schema import check_market, yields_of


@pytest.fixture(scope="module")
def market():
    return tcx.synthetic_market(stocks=6, start="2000-01", end="2000-03").reset_coords("rf")


@pytest.mark.parametrize("lazy", [False, True])
def test_yields_that_where_spread_over_the_stocks_are_folded_back(market, lazy):
    mask = (market.cap > market.cap.median("stock")) & (market.date != market.date[3])
    masked = (market.chunk(date=20) if lazy else market).where(mask)
    check_market(masked)
    expected = market.rf.where(market.date != market.date[3])
    np.testing.assert_array_equal(yields_of(masked), expected)
    np.testing.assert_array_equal(yields_of(masked.transpose()), expected)


def test_yields_may_not_differ_between_stocks(market):
    with pytest.raises(tcx.TcxError, match="rf differs between stocks on 2000-01-03"):
        yields_of(market.assign(rf=market.cap))


def long_table(market):
    return market[["cap", "ret"]].to_dataframe().reset_index()


@pytest.mark.parametrize(
    ("given", "line"),
    [
        (long_table, "market = tcx.ingest(frame)"),
        (lambda m: long_table(m).set_index(["date", "stock"]), "market = tcx.ingest(frame)"),
        (
            lambda m: long_table(m).rename(columns={"stock": "Ticker", "cap": "Size"}),
            'market = tcx.ingest(frame, columns={"stock": "Ticker", "cap": "COLUMN"})',
        ),
        (lambda m: m.cap.to_pandas(), 'market = tcx.ingest({"cap": caps, "ret": returns})'),
        (lambda m: "crsp.zarr", "market = tcx.open_market('crsp.zarr')"),
        (lambda m: pd.Series([1.0]), "read a table with tcx.ingest."),
    ],
)
def test_what_is_no_market_gets_the_line_that_makes_one(market, given, line):
    with pytest.raises(tcx.TcxError) as caught:
        tcx.backtest(given(market), strategy="equal", d=2)
    assert str(caught.value).endswith(line)
