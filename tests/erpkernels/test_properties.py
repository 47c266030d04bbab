"""What must hold in every market (docs/model.md)."""

import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import erpkernels
from tests.helpers import bounds, solution_of


@st.composite
def cells(draw):
    volatility, periods = draw(st.floats(0.05, 0.25)), draw(st.integers(1, 13))
    cell = {
        "spot": 100.0,
        "strike": draw(st.floats(85, 115)),
        "volatility": volatility,
        "drift": 0.04,
        "rate": draw(st.sampled_from([0.0, 0.05, -0.02])),
        "periods": periods,
        "tolerance": 0.03,
    }
    if draw(st.booleans()):
        return cell | {"risk": "u1", "gamma": draw(st.floats(1.5, 3.5))}
    gamma = draw(st.floats(0, 1.2)) * volatility**2 / math.sqrt(periods)
    return cell | {"risk": "u2", "gamma": gamma, "blocks": draw(st.integers(1, periods))}


vanillas = st.sampled_from(["european_call", "european_put", "american_call", "american_put"])


@given(cells())
def test_both_bounds_obey_put_call_parity(cell):
    call, put = bounds(option="european_call", **cell), bounds(option="european_put", **cell)
    forward = cell["spot"] - cell["strike"] * math.exp(-cell["rate"])
    assert abs(call.lower - put.lower - forward) <= call.error + put.error
    assert abs(call.upper - put.upper - forward) <= call.error + put.error


@given(cells(), vanillas)
def test_the_interval_starts_at_or_above_the_discounted_intrinsic_value(cell, option):
    """The reported bounds are clamped to that, so this looks at what the grids computed."""
    solution, side = solution_of(option=option, **cell), 1 if option.endswith("call") else -1
    intrinsic = max(side * (cell["spot"] - cell["strike"] * math.exp(-cell["rate"])), 0)
    lower, upper = -solution.buyer.computed, solution.writer.computed
    assert solution.converged
    assert intrinsic - cell["tolerance"] <= lower <= upper + 2 * solution.error


@given(cells(), st.floats(0.5, 10))
def test_a_call_falls_with_its_strike_but_no_faster(cell, rise):
    low, high = bounds(**cell), bounds(**cell | {"strike": cell["strike"] + rise})
    slack = low.error + high.error
    for fall in (low.lower - high.lower, low.upper - high.upper):
        assert -slack <= fall <= rise * math.exp(-cell["rate"]) + slack


@given(cells(), vanillas)
def test_the_interval_widens_with_gamma(cell, option):
    narrow = bounds(option=option, **cell)
    wide = bounds(option=option, **cell | {"gamma": 1.3 * cell["gamma"]})
    assert wide.lower <= narrow.lower + narrow.error + wide.error
    assert wide.upper >= narrow.upper - narrow.error - wide.error


@given(cells(), st.sampled_from(["continue", "exercise"]))
def test_commitment_never_raises_the_price(cell, ties):
    free = bounds(option="american_put", ties=ties, **cell)
    committed = bounds(option="american_put", ties=ties, commitment=True, **cell)
    assert committed.upper <= free.upper + free.error + committed.error
    assert abs(committed.lower - free.lower) <= free.error + committed.error


@given(cells(), vanillas, st.booleans(), st.sampled_from(["continue", "exercise"]))
def test_no_path_inside_the_set_loses_more_than_the_equal_risk(cell, option, commitment, ties):
    if option.startswith("american"):
        cell |= {"commitment": commitment, "ties": ties}
    result = erpkernels.price(option=option, paths=20_000, grids=False, **cell)
    worst = result.simulation.outcomes["equal_risk"].worst_loss_inside
    assert not np.any(worst > result.equal_risk + cell["tolerance"])
