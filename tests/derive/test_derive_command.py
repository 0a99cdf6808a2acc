import pytest
import xarray as xr

import tcx
from tcx.cli import main


@pytest.fixture
def store(tmp_path):
    path = tmp_path / "m.zarr"
    tcx.synthetic_market(stocks=20, start="2000", end="2001-03", liquidity=True, store=path)
    return str(path)


def test_the_store_gets_what_the_functions_give(store, capsys):
    market = tcx.open_market(store).compute()
    assert main(["derive", store, "momentum", "volatility", "half-spread", "impact"]) == 0
    report = " ".join(capsys.readouterr().out.split())
    assert "from quotes 100.0%, EDGE 0.0%" in report
    smallest = market.cap.to_pandas().rank(axis=1).to_numpy() <= market.cap[0].count().item() // 5
    mean = tcx.derive.half_spread(market).where(smallest).mean().item()
    assert f"5 (smallest) {1e4 * mean:.1f} bp 0%" in report
    assert main(["derive", store, "momentum", "--months", "6", "--skip", "0", "--name", "six"]) == 0
    expected = market.assign(
        momentum=tcx.derive.momentum(market),
        volatility=tcx.derive.volatility(market),
        estimated_half_spread=tcx.derive.half_spread(market),
        impact=tcx.derive.impact(market),
        six=tcx.derive.momentum(market, months=6, skip=0),
    )
    stored = tcx.open_market(store).compute()
    xr.testing.assert_equal(stored, expected)
    assert stored.impact.sources == expected.impact.sources


def test_replacing_needs_overwrite(store, capsys):
    assert main(["derive", store, "volatility"]) == 0
    assert main(["derive", store, "impact", "volatility", "--months", "2"]) == 1
    assert "--overwrite" in capsys.readouterr().err and "impact" not in tcx.open_market(store)
    assert main(["derive", store, "volatility", "--months", "2", "--overwrite"]) == 0
    assert "over 2 months" in tcx.open_market(store).volatility.long_name


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["momentun"], "Did you mean 'momentum'"),
        (["impact", "--skip", "1"], "momentum alone"),
        (["impact", "momentum", "--name", "x"], "one variable"),
        (["momentum", "--name", "ret", "--overwrite"], "cannot be ret"),
    ],
)
def test_refusals(store, capsys, arguments, message):
    assert main(["derive", store, *arguments]) == 1
    assert message in capsys.readouterr().err
