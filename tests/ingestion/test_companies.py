"""Share classes merged into companies."""

import numpy as np
import pandas as pd
import pytest
import stories
from samples import report

import tcx
from tcx.ingestion import observations

NAN = np.nan
pytestmark = pytest.mark.filterwarnings("ignore::tcx.TcxWarning")


def test_classes_list_and_leave_without_a_false_return(desk):
    text = """
        PERMNO,PERMCO,date,PRC,SHROUT,RET,DLRET,VOL,BID,ASK,TICKER
        1,7,20100104,10,30,C,,1000,9,11,A
        1,7,20100105,11,30,0.1,,1000,9,11,A
        1,7,20100106,11,30,0,-0.5,1000,9,11,A
        2,7,20100105,44,10,C,,500,19,21,B
        2,7,20100106,22,10,-0.5,,500,19,21,B
        2,7,20100107,22,10,0,0.2,500,19,21,B
        3,8,20100108,1,1,C,,1,1,1,C
        """
    market = desk.ingest(text, by="company", liquidity=True, half_spread=True)
    company = market.sel(stock=7)
    np.testing.assert_allclose(company["cap"], [300, 770, 550, 220, NAN])
    np.testing.assert_allclose(company["ret"], [NAN, 0.1, -220 / 770, -165 / 550, 0.2])
    np.testing.assert_allclose(company["price"], [10, 44, 11, 22, NAN])
    np.testing.assert_allclose(company["half_spread"], [0.1, 0.05, 0.1, 0.05, NAN])
    np.testing.assert_allclose(company["traded_value"], [10, 33, 22, 11, NAN])
    assert market["ticker"].values.tolist() == ["B", "C"]
    assert "as 2 companies, by PERMCO" in report(market)
    assert market.attrs["by"] == "company"
    assert desk.ingest(text)["stock"].values.tolist() == [1, 2, 3]


@pytest.mark.parametrize("seed", range(3))
def test_random_companies_against_a_loop(desk, monkeypatch, seed):
    monkeypatch.setattr(observations, "GROUP_CELLS", 300)
    rng, dates = np.random.default_rng(seed), stories.calendar(monthly=False)
    histories = stories.random_stories(rng, 60)
    rows = stories.ciz(histories, dates, monthly=False)
    rows["PERMCO"] = (rows["PERMNO"] % 13).where(rows["DlyDelFlg"] == "N")
    market = desk.ingest(rows, by="company", missing_delisting=-0.3, stored=seed == 0)
    classes = stories.expected_market(histories, dates[:-1], -0.3)
    assert market["stock"].values.tolist() == sorted(set(classes["stock"].values % 13))
    for company in market["stock"].values:
        own, merged = classes.sel(stock=classes["stock"] % 13 == company), market.sel(stock=company)
        np.testing.assert_allclose(merged["cap"], own["cap"].sum("stock", min_count=1))
        for date in range(1, 60):
            pairs = zip(own["cap"].values[date - 1], own["ret"].values[date], strict=True)
            if known := [(cap, ret) for cap, ret in pairs if cap > 0 and not np.isnan(ret)]:
                mean = sum(cap * ret for cap, ret in known) / sum(cap for cap, _ in known)
                assert merged["ret"].values[date] == pytest.approx(mean)


def test_a_class_that_changes_hands_earns_that_day_for_its_former_company(desk):
    text = """
        date,stock,cap,ret,firm
        20100104,a,100,,X
        20100105,a,150,0.5,Y
        20100104,b,100,,Y
        20100105,b,100,0,Y
        """
    market = desk.ingest(text, by="company", columns={"company": "firm"})
    np.testing.assert_array_equal(market["cap"], [[100, 100], [NAN, 250]])
    np.testing.assert_array_equal(market["ret"][1], [0.5, 0])


def test_companies_of_a_dataset_or_of_wide_tables(example):
    company = pd.Series(example["stock"].values % 2, example["stock"].values)
    wide = {"cap": example["cap"], "ret": example["ret"], "company": company}
    for source in (wide, example.assign(company=("stock", company.to_numpy()))):
        market = tcx.ingest(source, by="company")
        assert market["stock"].values.tolist() == [0, 1]
        np.testing.assert_allclose(market["cap"].sum("stock"), example["cap"].sum("stock"))


def test_bad_companies(desk):
    text = "date,stock,cap,ret,company\n20100104,a,1,,X\n20100104,b,1,,"
    assert "Stock b has no company" in desk.refusal(text, by="company")
    assert "needs the column company" in desk.refusal(text.replace("company", "x"), by="company")
    assert "only with --by company" in desk.refusal(text, columns={"company": "company"})
    assert "by must be" in desk.refusal(text, by="firm")
