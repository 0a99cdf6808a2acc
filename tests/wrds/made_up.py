"""A made-up market, and its rows as WRDS would hold them."""

import numpy as np
import pandas as pd

PERMNOS = [10001, 10002, 10003, 10004]
DELISTED, FUND = 10003, 10004
DELISTING_RETURN = -0.4


def history(frequency="daily", end="2021-03-31"):
    """Wide caps and returns. One stock is delisted, and one is a fund, which ingest drops."""
    dates = pd.date_range("2019-01-01", end, freq="B" if frequency == "daily" else "BME")
    # Drawn date by date, so that a longer history begins as a shorter one does.
    draws = np.random.default_rng(1).normal(0, 0.02, (len(dates), len(PERMNOS)))
    ret = pd.DataFrame(draws, dates, PERMNOS)
    cap = (1 + ret).cumprod() * [4e6, 3e6, 2e6, 1e6]
    ret.iloc[0] = np.nan
    gone = dates[dates >= "2020-06-10"]
    cap.loc[gone, DELISTED] = ret.loc[gone, DELISTED] = np.nan
    ret.loc[gone[0], DELISTED] = DELISTING_RETURN
    return cap, ret


def stock_rows(frequency="daily", end="2021-03-31"):
    cap, ret = history(frequency, end)
    rows = pd.DataFrame({"cap": cap.stack(), "ret": ret.stack()}).dropna(how="all")
    rows = rows.rename_axis(["caldt", "permno"]).reset_index()
    flag = "Y" if frequency == "daily" else "A"
    price = rows.cap / 1e5
    rows = rows.assign(
        delflg=np.where(rows.cap.isna(), flag, "N"),
        retx=rows.ret,
        prc=price,
        vol=300_000,
        prcvol=300_000 * price,
    )
    if frequency == "daily":
        rows = rows.assign(
            prcflg="TR", open=price, close=price, high=1.01 * price, low=0.99 * price
        )
        rows = rows.assign(bid=0.999 * price, ask=1.001 * price)
    prefix = "dly" if frequency == "daily" else "mth"
    rows = rows.rename(columns=lambda name: name if name == "permno" else prefix + name)
    return rows.assign(
        permco=rows.permno + 10000,
        sharetype="NS",
        securitytype=np.where(rows.permno == FUND, "FUND", "EQTY"),
        securitysubtype=np.where(rows.permno == FUND, "ETF", "COM"),
        usincflg="Y",
        issuertype="CORP",
        primaryexch="N",
        ticker="T" + (rows.permno % 10).astype(str),
    )


def fill(server, **types):
    server.create_tables(**types)
    server.insert("dsf_v2", stock_rows())
    server.insert("msf_v2", stock_rows("monthly"))
    delisting = {
        "permno": DELISTED,
        "delistingdt": "2020-06-09",
        "deldlydt": "2020-06-10",
        "delactiontype": "GDR",
        "delret": DELISTING_RETURN,
    }
    server.insert("stkdelists", pd.DataFrame([delisting]))
    names = {
        "permno": PERMNOS,
        "secinfostartdt": "2019-01-01",
        "secinfoenddt": "2030-12-31",
        "ticker": ["T1", "T2", "T3", "T4"],
        "issuernm": ["ONE INC", 'TWO, "THE" CO', "THREE CORP", "FOUR FUND"],
    }
    server.insert("stksecurityinfohist", pd.DataFrame(names))
    ret = history()[1]
    market = {"dlycaldt": ret.index, "vwretd": ret[10001], "ewretd": ret[10002]}
    server.insert("wrds_dailyindexret_query", pd.DataFrame(market))
