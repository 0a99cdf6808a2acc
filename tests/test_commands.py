import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import tcx
from tcx.cli import main


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("commands")
    tcx.synthetic_market(stocks=60, start="2000-01-03", end="2002-12-31", store=folder / "market")
    grid = ["--strategy", "index,equal", "--tc", "0,0.5%", "--d", "5", "--d", "9"]
    assert main(["sweep", str(folder / "market"), "-o", str(folder / "results"), *grid]) == 0
    return folder


@pytest.fixture
def run(folder, capsys, monkeypatch):
    monkeypatch.chdir(folder)

    def run(line):
        capsys.readouterr()
        return main(line.split()), *capsys.readouterr()

    return run


def test_help_loads_no_numerical_stack():
    command = [sys.executable, "-X", "importtime", "-m", "tcx", "sweep", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--tc-buy" in done.stdout and "argparse" in done.stderr
    assert not any(name in done.stderr for name in ("numpy", "pandas", "dask", "numba"))


def test_show_in_each_format(run, folder):
    expected = tcx.summary(tcx.open_results(folder / "results")).sel(strategy="equal", tc=0.005)
    show = "show results --sel strategy=equal --sel tc=50bp --format"
    csv = pd.read_csv(io.StringIO(run(f"{show} csv")[1]), engine="pyarrow")
    for table in (csv, pd.DataFrame(json.loads(run(f"{show} json")[1]))):
        np.testing.assert_array_equal(table.sharpe, expected.sharpe)
    text = run(f"{show} table")[1]
    assert f"{expected.yearly_return.values[0]:.2%}" in text and "Synthetic data" in text


@pytest.mark.filterwarnings("always:d=99")
def test_a_short_span_still_gives_a_useful_table(run):
    code, out, err = run(
        "sweep market -o short --strategy equal --d 99 --start 2001-03 --end 2001-04"
    )
    assert code == 0 and "nan" not in out.lower()
    assert all(word in out for word in ("wealth", "costs", "turnover", "2001-03-01 to 2001-04-30"))
    assert "1 configuration x 42 dates x 6 variables" in err
    assert "tcx: warning: d=99 is larger" in err


def test_export_info_and_show_of_the_file(run):
    assert run("export results sent.nc --sel d=9")[0] == 0
    assert "4 configurations" in run("info sent.nc")[1]
    assert run("show sent.nc")[1] == run("show results --sel d=9")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sweep market -o x", "strategy is required"),
        ("sweep market -o x --strategy eqal", "Did you mean 'equal'"),
        ("sweep market -o x --strategy equal --start 01/02/2001", "must be written"),
        ("sweep market -o x --strategy equal --start 2050", "runs from 2000-01-03"),
        ("sweep market -o x --strategy equal --variables welth", "Did you mean 'wealth'"),
        ("sweep market -o x --grid absent.toml", "absent.toml"),
        ("sweep market -o x.nc --strategy equal", "Export it afterwards"),
        ("sweep market -o market --strategy equal --overwrite", "is a market store"),
        ("sweep results -o x --strategy equal", "is a results store"),
        ("sweep absent -o x --strategy equal", "no Zarr store"),
        ("show results --sel d=7", "present: 5, 9"),
        ("show results --sel stratgy=equal", "Did you mean 'strategy'"),
        ("export results x.xlsx", ".parquet"),
    ],
)
def test_mendable_errors_are_short(run, folder, line, message):
    code, out, err = run(line)
    assert (code, out) == (1, "")
    assert message in err.splitlines()[-1]
    assert not (folder / "x").exists()
