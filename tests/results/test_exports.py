import shutil
import subprocess

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tcx
from tcx.storage.locations import FORMATS

FORMAT = FORMATS["results"]
MARKUP = "=cmd|<b>&50% $x_1$ \\input{x} 円"


@pytest.mark.parametrize(
    "part",
    [
        lambda r: r,
        lambda r: r.chunk(config=9),
        lambda r: r.sel(strategy="equal", date=slice("2019-12", None)),
        lambda r: r.isel(config=31),
        lambda r: r[["turnover"]],
        tcx.summary,
        lambda r: tcx.summary(r.isel(config=0)),
        lambda r: tcx.cube(r.sel(d=3, trade="daily"), "strategy", "alpha", "tc"),
        lambda r: tcx.cube(tcx.summary(r).sel(strategy="equal", d=3), "trade", "tc"),
    ],
)
def test_the_round_trip_is_exact(results, part, tmp_path):
    tcx.export(part(results), tmp_path / "r.nc")
    xr.testing.assert_identical(tcx.open_results(tmp_path / "r.nc"), part(results))
    tcx.export(part(results), tmp_path / "r.csv")
    assert len(pd.read_csv(tmp_path / "r.csv")) >= 1


def test_holdings_export_too(rough, tmp_path):
    run = tcx.backtest(rough, strategy="equal", d=3, holdings=True)
    tcx.export(run, tmp_path / "r.nc")
    xr.testing.assert_identical(tcx.open_results(tmp_path / "r.nc"), run)


def test_a_collaborator_needs_no_tcx(rough, sixty, tmp_path):
    source = f"{tmp_path}/crsp.csv; s3://KEY:SECRET@bucket/m.zarr?sig=SECRET; C:\\Users\\me\\d.csv"
    results = tcx.sweep(rough.assign_attrs(source=source, synthetic=1), sixty, store=tmp_path / "r")
    tcx.export(results, tmp_path / "r.nc")
    with netCDF4.Dataset(tmp_path / "r.nc") as file:
        assert (file.data_model, file.tcx_format, file.synthetic) == ("NETCDF4", FORMAT, 1)
        assert file.source == "crsp.csv; m.zarr; d.csv"
        assert "Dividends wait as cash" in file.conventions_used
        for variable in file.variables.values():
            assert variable.long_name and variable.units
        assert file["wealth"].filters()["zlib"]
        first = netCDF4.num2date(file["date"][0], file["date"].units, file["date"].calendar)
        assert np.datetime64(first.isoformat()) == rough.date[0]
        assert list(file["strategy"][:]) == list(sixty.strategy.values)
        np.testing.assert_array_equal(file["final_wealth"][:], results.wealth[:, -1])
    content = (tmp_path / "r.nc").read_bytes()
    assert b"SECRET" not in content and str(tmp_path).encode() not in content


def test_tables_hold_the_summary_exactly(results, tmp_path):
    summary = tcx.summary(results)
    for name in ("r.csv", "r.parquet"):
        tcx.export(results, tmp_path / name)
    csv = pd.read_csv(tmp_path / "r.csv", engine="pyarrow")
    for table in (csv, pd.read_parquet(tmp_path / "r.parquet")):
        for name in ("final_wealth", "qv", "alpha", "config"):
            np.testing.assert_array_equal(table[name], summary[name])
        assert set(table.tcx_format) == {FORMAT}


def test_markup_stays_text(rough, tmp_path):
    configs = tcx.grid(strategy=["index", tcx.Strategy.from_weights(MARKUP, np.sqrt)], d=3)
    results = tcx.sweep(rough.assign_attrs(source=MARKUP.replace("\\", "")), configs)
    for name in ("r.csv", "r.tex", "r.nc"):
        tcx.export(results, tmp_path / name)
    assert pd.read_csv(tmp_path / "r.csv").strategy[1] == f"'{MARKUP}"
    assert tcx.open_results(tmp_path / "r.nc").strategy[1] == MARKUP
    assert r"\&50\% \$x\_1\$ \textbackslash{}input\{x\}" in (tmp_path / "r.tex").read_text()
    if shutil.which("pdflatex"):
        document = r"\documentclass{article}\begin{document}\input{r}\end{document}"
        subprocess.run(["pdflatex", "-halt-on-error", document], cwd=tmp_path, check=True)


@pytest.mark.parametrize("name", ["r.nc", "r.csv", "r.parquet", "r.tex"])
def test_only_our_files_are_replaced_and_only_on_request(results, tmp_path, name):
    tcx.export(results.isel(config=[0]), path := tmp_path / name)
    first = path.read_bytes()
    with pytest.raises(tcx.TcxError, match="--overwrite"):
        tcx.export(results, path)
    tcx.export(results, path, overwrite=True)
    assert path.read_bytes() != first
    path.write_text("my thesis")
    with pytest.raises(tcx.TcxError, match="never replaced"):
        tcx.export(results, path, overwrite=True)
    assert path.read_text() == "my thesis"


def test_a_failed_export_leaves_the_earlier_file(rough, sixty, tmp_path):
    results = tcx.sweep(rough, sixty, store=tmp_path / "r.zarr")
    tcx.export(results, tmp_path / "r.nc")
    before = (tmp_path / "r.nc").read_bytes()
    (tmp_path / "r.zarr/cost/c/1/0").unlink()
    with pytest.raises(tcx.TcxError, match="cost/c/1/0"):
        tcx.export(results, tmp_path / "r.nc", overwrite=True)
    assert (tmp_path / "r.nc").read_bytes() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["r.nc", "r.zarr"]


def test_a_market_is_no_table(rough, tmp_path):
    with pytest.raises(tcx.TcxError, match="needs wealth"):
        tcx.export(rough, tmp_path / "m.csv")


def test_files_that_are_not_results(results, rough, tmp_path):
    tcx.export(results, tmp_path / "r.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "r.nc").read_bytes()[:50_000])
    rough.to_netcdf(tmp_path / "market.nc")
    results.assign_attrs(tcx_format=FORMAT + 1).to_netcdf(tmp_path / "newer.nc")
    messages = {"cut": "whole netCDF", "market": "not hold", "newer": "Upgrade", "no": "not exist"}
    for name, message in messages.items():
        with pytest.raises(tcx.TcxError, match=message):
            tcx.open_results(tmp_path / f"{name}.nc")
