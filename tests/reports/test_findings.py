import numpy as np
import pytest
import xarray as xr

import tcx
from tcx.reports.findings import Luck, findings
from tcx.reports.leads import Leads

UNTESTED = Luck(obstacle="it was not tested")


def leads_of(points, **axes):
    """A made-up summary, with its excess returns in points a year."""
    summary = tcx.grid(**axes).assign(excess_return=("config", np.array(points) / 100))
    return Leads.of(xr.Dataset(), summary)


@pytest.mark.parametrize(
    ("points", "answer"),
    [
        ([1, -1, 2, -2], "Costs erase the edge. At a cost of 1%, no portfolio beats its index."),
        ([2, 1, 2, 1], "The edge survives costs. At a cost of 1%, every portfolio beats its"),
        ([-1, -2, -1, -2], "There is no edge, even before costs."),
        (
            [1, -1, 2, 1],
            "Costs erase the edge of some portfolios. At a cost of 1%, 1 of the 2 portfolios "
            "beats its index, with entropy weight.",
        ),
    ],
)
def test_the_answer_comes_first(points, answer):
    leads = leads_of([0, 0, *points], strategy=["index", "equal", "entropy"], tc=[0, 0.01])
    assert findings(leads, UNTESTED)[0].startswith(answer)


def test_the_best_is_the_best_after_costs_and_has_its_adjusted_p_value():
    leads = leads_of([9, 0.2, -9, 1, 0.4, -1], strategy="equal", d=[10, 20], tc=[0, 0.005, 0.01])
    assert findings(leads, Luck(np.arange(6) / 100))[1] == (
        "The best of them, chosen with hindsight, is equal weight (20 largest stocks), which beats "
        "its index by 0.40 points a year. Its p-value, adjusted for the 6 configurations tried, "
        "is 0.040, so the gap is unlikely to be luck."
    )
    assert (
        "no p-value to tell that from luck, because it was not tested"
        in findings(leads, UNTESTED)[1]
    )


def test_the_end_of_a_lead_is_interpolated():
    points = [1, -3, -7, 3, 1, -1, 3, 2, 1, -1, -2, -3]
    leads = leads_of(points, strategy="equal", d=[10, 20, 30, 40], tc=[0, 0.01, 0.02])
    assert list(leads.break_evens()) == pytest.approx([0.0025, 0.015, np.inf])
    assert (
        "3 of its 4 settings. A cost of about 0.25% to 1.5% ends that lead, except in 1"
        in " ".join(findings(leads, UNTESTED))
    )


def test_an_interpolated_rate_is_close_to_the_exact_one():
    market = tcx.synthetic_market(stocks=600, start="2000", end="2005", seed=11)
    results = tcx.sweep(market, tcx.grid(strategy="equal", d=100, tc=[0, 0.02]))
    (found,) = Leads.of(results, tcx.summary(results)).break_evens()
    exact = tcx.break_even(market, tcx.grid(strategy="equal", d=100), "yearly_return").item()
    assert found == pytest.approx(exact, rel=0.05)


def test_an_effect_compares_like_with_like():
    even = tcx.grid(strategy="equal", d=[10, 20], trade=["daily", "monthly"])
    lone = tcx.grid(strategy="equal", d=30, trade="daily")
    summary = xr.concat([even, lone], "config")
    summary["excess_return"] = ("config", [0.01, 0.02, 0.01, 0.04, 0.5])
    effect = Leads.of(xr.Dataset(), summary)._effect("trade")
    assert (effect.best, effect.worst, effect.size) == ("monthly", "daily", pytest.approx(0.02))


def test_effects_too_small_to_matter_are_left_out():
    leads = leads_of([0.003, 0.001, 0.004, 0.002], strategy="equal", d=[10, 20], tc=[0, 0.01])
    _, best = findings(leads, UNTESTED)
    assert "by less than 0.01 points a year" in best


def test_an_extra_cost_is_a_cost():
    leads = leads_of([1, -1], strategy="equal", extra_cost=["none", "spread"])
    assert findings(leads, UNTESTED)[0].startswith(
        "Costs erase the edge. At a cost of each stock's spread, equal weight trails its index by "
        "1.00 points a year."
    )


def test_ruined_portfolios_are_not_passed_over_in_silence():
    summary = tcx.grid(strategy="equal", d=[10, 20, 30], tc=0.01).assign(
        excess_return=("config", [0.01, 0.02, np.nan]), final_wealth=("config", [1.0, 2.0, 0.0])
    )
    answer = findings(Leads.of(xr.Dataset(), summary), UNTESTED)[0]
    assert answer.endswith("Ruin leaves 1 configuration with no result to compare.")
