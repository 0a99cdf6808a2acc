"""The commands that make markets."""

from samples import DATA, assert_same_market

import tcx
from tcx.cli import main


def test_the_commands(desk, capsys):
    store = str(desk.folder / "market.zarr")
    flags = ["--missing-delisting", "-30%", "--share-codes", "10,11", "--keep", "PRC"]
    assert main(["ingest", str(DATA / "legacy.csv"), "-o", store, *flags]) == 0
    printed = capsys.readouterr().out
    assert "Variables     PRC, cap, ret" in printed
    assert "Ingest report\nRead          506 rows" in printed
    assert main(["info", store]) == 0
    assert capsys.readouterr().out == printed
    assert main(["add-yields", store, str(desk.file("2020-01-02,4\n2020-04-08,4"))]) == 0
    assert "Mean rf       4.00%" in capsys.readouterr().out
    assert main(["ingest", str(DATA / "legacy.csv"), "-o", store]) == 1
    assert "--overwrite" in capsys.readouterr().err


def test_the_synth_command(desk, capsys):
    store = str(desk.folder / "synthetic.zarr")
    span = ["--start", "2020-01-01", "--end", "2020-03-31"]
    assert main(["synth", "-o", store, "--stocks", "40", "--seed", "3", *span]) == 0
    assert "synthetic" in capsys.readouterr().out.lower()
    expected = tcx.synthetic_market(stocks=40, seed=3, start=span[1], end=span[3])
    assert_same_market(tcx.open_market(store), expected)
