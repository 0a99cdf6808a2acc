"""`tcx.check` names what is wrong with a market, and nothing else."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import REAL, needs_real

import tcx
from benchmarks.damage import DAMAGES, damaged, kinds, sound_market, sound_markets
from tcx.quality import surveys

DAYS = pd.bdate_range("2015-01-01", "2016-12-31")
DIMS = ("date", "stock")


def market_of(cap, ret, dates=DAYS):
    cap = np.array(cap, dtype=float)
    labels = {"date": dates[: len(cap)], "stock": 101 + np.arange(cap.shape[1])}
    return xr.Dataset({"cap": (DIMS, cap), "ret": (DIMS, np.array(ret, dtype=float))}, labels)


def walk(stocks=30, dates=DAYS):
    """Constant share counts, and no dividends."""
    ret = np.random.default_rng(0).normal(0.0005, 0.02, (len(dates), stocks))
    return market_of(1e6 * np.cumprod(1 + ret, axis=0), ret, dates)


def only(market):
    [finding] = tcx.check(market)
    return finding


@pytest.fixture(scope="module")
def sound():
    return [sound_market(seed) for seed in (0, 1)]


@pytest.mark.parametrize("name", DAMAGES)
def test_planted_damage_is_found_and_named(sound, name):
    damage = DAMAGES[name]
    for seed, market in enumerate(sound):
        findings = tcx.check(damaged(market, damage, seed))
        assert {finding.kind for finding in findings} - set(damage.also) == {damage.kind}
        assert all(each.cause and each.size and each.remedy and each.dates for each in findings)


@pytest.mark.parametrize("shape", [(1, "2016-12-30"), (1, "2005"), (5, "2015"), (60, "2010")])
def test_synthetic_markets_raise_no_alarm_at_any_frequency(shape):
    assert [kinds(market) for market in sound_markets(range(2), [shape])] == [set()] * 20


def test_the_findings_do_not_depend_on_how_the_market_is_held(sound, tmp_path, monkeypatch):
    market = sound[0].isel(date=slice(400))
    for name in ("One split late in the share count", "1% of the rows missing", "One date missing"):
        market = damaged(market, DAMAGES[name], 0)
    expected = tcx.check(market)
    assert {"split-mismatch", "holes", "missing-dates"} <= {each.kind for each in expected}
    market.to_zarr(tmp_path / "m.zarr", consolidated=False)
    monkeypatch.setattr(surveys, "_CELLS_PER_TILE", 3000)
    monkeypatch.setattr(surveys, "CELLS_PER_BATCH", 10_000)
    for held in (
        market.transpose(),
        market.chunk(date=70, stock=33),
        market.chunk(date=10, stock=9).transpose(),
        market.assign(ret=market.ret.chunk(stock=40)),
        xr.open_zarr(tmp_path / "m.zarr", chunks=None, consolidated=False),
    ):
        assert tcx.check(held) == expected


def test_a_lazy_market_is_read_once(monkeypatch):
    monkeypatch.setattr(surveys, "CELLS_PER_BATCH", 1000)
    market, read = walk().chunk(date=200), []

    def counted(block):
        read.append(block.size)
        return block

    for name in ("cap", "ret"):
        market[name].data = market[name].data.map_blocks(counted, meta=np.empty((0, 0)))
    assert not tcx.check(market)
    assert sum(read) == 2 * market.cap.size


def test_it_prints_each_part_of_a_finding():
    findings = tcx.check(walk().assign(ret=lambda m: np.log1p(m.ret)))
    assert len(findings) == 1
    assert repr(findings).startswith("1 finding\n\nThe returns look logarithmic. (log-returns)")
    assert re.findall(r"(?m)^  (\w+)", str(findings)) == ["Cause", "Size", "Worst", "Remedy"]
    assert str(tcx.check(walk())).startswith("No findings")


def test_labels_stay_text_in_a_notebook():
    market = walk(2).assign_coords(stock=["<b>", "&"]).assign(ret=lambda m: 100 * m.ret)
    assert "&lt;b&gt;" in tcx.check(market)._repr_html_()


def test_the_size_of_log_returns_is_their_yearly_shortfall():
    market = walk()
    shortfall = float((market.ret - np.log1p(market.ret))[1:].mean()) * 261
    stated = only(market.assign(ret=np.log1p(market.ret))).size.split("too low by ")[1]
    assert float(stated.split("%")[0]) / 100 == pytest.approx(shortfall, rel=0.15)


@pytest.mark.parametrize(
    ("kind", "spoil"),
    [
        ("late-caps", lambda cap: cap.shift(1).bfill()),
        ("stale-caps", lambda cap: cap.groupby(cap.index.to_period("M")).transform("first")),
        (
            "noisy-shares",
            lambda cap: cap * np.where(np.random.default_rng(1).random(cap.shape) < 0.05, 1.035, 1),
        ),
    ],
)
def test_wrong_caps_are_named_with_the_yield_that_they_imply(kind, spoil):
    market = walk()
    market["cap"] = (DIMS, spoil(market.cap.to_pandas()).to_numpy())
    paid = np.maximum(1 + market.ret - market.cap / market.cap.shift(date=1), 0)
    finding = only(market)
    assert finding.kind == kind
    assert f"yield is {float(paid.mean()) * (len(DAYS) - 1) / (729 / 365.25):.0%}" in finding.size


@pytest.mark.parametrize("rule", ["W", "ME"])
def test_a_thinned_market_keeps_returns_of_another_frequency(rule):
    assert only(walk().resample(date=rule).last()).kind == "other-frequency"


def test_growth_factors_are_no_returns():
    assert only(walk().assign(ret=lambda m: 1 + m.ret)).kind == "gross-returns"


def test_a_fall_without_a_return_is_named():
    cap = pd.DataFrame({0: 100.0, 1: [100, 100, 100, 40, 40, 40]})
    finding = only(market_of(cap, cap.pct_change().mask(cap.diff() < 0)))
    assert (finding.kind, finding.worst) == ("missing-returns", "stock 102 on 2015-01-06")
    assert "60%" in finding.size


def test_shares_that_follow_a_split_three_weeks_late():
    cap, ret = np.full((40, 2), 1000.0), np.zeros((40, 2))
    cap[3:20, 1] /= 4
    finding = only(market_of(cap, ret))
    assert finding.kind == "split-mismatch"
    assert finding.worst.startswith("stock 102 on 2015-01-06")
    assert "-75%" in finding.size


@pytest.mark.parametrize("gap", [0, 20])
def test_a_return_that_a_reverse_split_or_a_reused_ticker_inflates(gap):
    cap, ret = np.full((40, 2), 100.0), np.zeros((40, 2))
    ret[25, 1] = 9
    cap[25 - gap : 25, 1] = ret[25 - gap : 25, 1] = np.nan
    finding = tcx.check(market_of(cap, ret))[0]
    assert (finding.kind, finding.worst) == ("split-mismatch", "stock 102 on 2015-02-05")
    assert "+900%" in finding.size


def test_mergers_spin_offs_and_reported_dividends_are_no_splits():
    market = walk()
    market["retx"] = market.ret.copy()
    market.cap[100:, 0] *= 2.13
    market.cap[200:, 1] *= 0.61
    market.cap[300:, 2] *= 0.5
    market.retx[300, 2] = (1 + market.ret[300, 2]) / 2 - 1
    assert not tcx.check(market)
    assert only(market.drop_vars("retx")).stocks == (103,)


def test_caps_that_change_their_unit():
    market = walk()
    market.cap[300:] /= 1000
    finding = only(market)
    assert (finding.kind, finding.dates) == ("cap-unit", ("2016-02-25",))


def test_returns_of_other_stocks_imply_dividends():
    market = walk()
    market.ret[:, :2] = market.ret.values[:, 1::-1].copy()
    finding = only(market)
    assert (finding.kind, set(finding.stocks)) == ("implied-dividends", {101, 102})


@pytest.mark.parametrize(
    ("kind", "spoil"),
    [
        ("split-mismatch", lambda ret: ret.where((ret.date != DAYS[9]) | (ret.stock != 101), 9)),
        ("implied-dividends", lambda ret: -ret),
        ("implied-dividends", lambda ret: ret.shift(date=3, fill_value=0)),
    ],
)
def test_a_sound_retx_does_not_excuse_a_wrong_ret(kind, spoil):
    assert only(walk().assign(retx=lambda m: m.ret, ret=lambda m: spoil(m.ret))).kind == kind


def test_local_holidays_are_holes():
    market = walk(20)
    is_shut = (market.date.dt.day == 14) & (market.stock % 2 == 0)
    finding = only(market.where(~is_shut))
    assert finding.kind == "holes"
    assert f"{int(is_shut.sum())} holes" in finding.size
    assert all(stock % 2 == 0 for stock in finding.stocks)
    assert all(date.endswith("-14") for date in finding.dates)


def test_a_stock_that_leaves_with_a_return_and_comes_back_is_sound():
    market = walk()
    market.cap[100:200, 0] = market.ret[101:200, 0] = np.nan
    assert not tcx.check(market)
    market.ret[[100, 200], 0] = np.nan
    assert only(market).worst == "stock 101 on 2015-05-20"


def test_one_date_without_a_cap_is_a_hole_unless_ingest_left_it():
    market = walk()
    market.cap[100, 0] = np.nan
    assert only(market).kind == "holes"
    market.attrs["ingest_report"] = ""
    assert not tcx.check(market)
    market.cap[100:200:2, 0] = np.nan
    assert "--halts" in only(market).remedy


def test_a_real_saturday_session_and_other_weeks_are_sound():
    for dates in (
        DAYS.union([pd.Timestamp("2015-02-28")]),
        pd.bdate_range("2015", "2016", freq="C", weekmask="Sun Mon Tue Wed Thu"),
        pd.date_range("2015", "2016"),
    ):
        assert not tcx.check(walk(dates=dates))


def test_a_stray_saturday_is_found_after_its_holes_were_bridged():
    market = walk()
    saturday = market.sel(date=["2015-02-27"]).assign(ret=lambda m: 0 * m.ret)
    saturday["date"] = [pd.Timestamp("2015-02-28")]
    finding = only(xr.concat([market, saturday], "date").sortby("date"))
    assert (finding.kind, finding.dates) == ("stray-dates", ("2015-02-28",))


@pytest.mark.parametrize("stocks", [5, 40])
@pytest.mark.parametrize("period", ["Q", "Y"])
def test_share_updates_after_a_holiday_are_no_missing_date(stocks, period):
    dates = DAYS.drop(pd.to_datetime(["2015-03-31", "2016-01-01"]))
    market = walk(stocks, dates)
    turns = dates.to_period(period).asi8
    market["cap"] *= 0.99 ** (turns - turns[0])[:, None]
    assert not tcx.check(market)
    assert only(market.drop_sel(date="2015-06-10")).dates == ("2015-06-11",)


def test_filings_that_all_stocks_make_on_one_date_are_no_missing_date():
    dates = DAYS.drop(pd.Timestamp("2015-02-13"))
    market = walk(40, dates)
    filings = (dates - pd.Timedelta(days=44)).to_period("Q").asi8
    market["cap"] *= 0.99 ** (filings - filings[0])[:, None]
    assert not tcx.check(market)


def test_ingest_can_vouch_for_a_date_by_its_prices():
    market = walk().drop_sel(date="2015-06-10")
    assert not tcx.check(market.assign_attrs(share_updates="2015-01-05 2015-06-11"))


@pytest.mark.parametrize(("name", "value"), [("ret", -99), ("cap", -1), ("cap", np.inf)])
def test_impossible_values_are_a_finding_and_no_error(name, value):
    market = walk()
    market[name][9, 4] = value
    finding = tcx.check(market)[0]
    assert (finding.kind, finding.worst) == ("impossible-values", "stock 105 on 2015-01-14")


def test_variables_in_the_wrong_unit():
    market = tcx.synthetic_market(stocks=20, start="2015", end="2015", liquidity=True)
    assert not tcx.check(market)
    assert only(market.assign(rf=100 * market.rf)).kind == "rf-unit"
    for factor, word in ((1000, "large"), (1e-3, "small")):
        assert word in only(market.assign(traded_value=factor * market.traded_value)).title


@needs_real
def test_korea_lacks_one_date_and_counts_bonus_shares_late():
    rows = pd.read_csv(REAL / "krx-2021.csv.gz", dtype={"Code": str}, parse_dates=["Date"])
    wide = rows.set_index(["Date", "Code"]).rename_axis(DIMS).to_xarray()
    market = xr.Dataset({"cap": wide.Marcap, "ret": wide.ChagesRatio / 100})
    found = {finding.kind: finding for finding in tcx.check(market)}
    assert set(found) == {"missing-dates", "split-mismatch", "holes"}
    assert found["missing-dates"].dates == ("2021-01-25",)
    # The exchange's own columns bear it out: the price falls by half or more, on the same shares.
    for stock, date in zip(
        found["split-mismatch"].stocks, found["split-mismatch"].dates, strict=True
    ):
        before, after = wide.sel(stock=stock, date=slice(date)).to_dataframe()[-2:].itertuples()
        assert after.Stocks == before.Stocks
        assert after.Close / before.Close < 0.55 * (1 + after.ChagesRatio / 100)
