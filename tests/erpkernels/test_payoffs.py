"""Asian and lookback options under the worst case, and payoffs of the user's own."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import erpkernels
from erpkernels.contracts.breakpoints import find_breakpoints
from tests import oracles
from tests.helpers import assert_agrees, bounds

EXOTICS = ["asian_call", "asian_put", "lookback_call", "lookback_put"]


@pytest.mark.slow
@pytest.mark.parametrize("option", EXOTICS)
@pytest.mark.parametrize(("strike", "rate"), [(960, 0.05), (1030, -0.03)])
def test_u1_against_the_whole_tree(option, strike, rate):
    moves, payoff = (
        oracles.u1_returns(2.5, 3, 80, rate),
        oracles.option_payoff(option, strike, 3, rate),
    )
    lower, upper = (oracles.worst_case_tree(moves, payoff, 3, sign, 1000) for sign in (-1, 1))
    result = bounds(option=option, strike=strike, periods=3, risk="u1", gamma=2.5, rate=rate)
    assert_agrees(result, lower, upper, within=0.02)


@pytest.mark.parametrize("option", EXOTICS)
@pytest.mark.parametrize(
    ("strike", "rate", "ends", "counts"),
    [(960, 0.05, [2], [1500, 4]), (1030, -0.03, [1, 2, 3], [60, 100, 2])],
)
def test_u2_against_the_whole_tree(option, strike, rate, ends, counts):
    periods = ends[-1]
    moves, payoff = (
        oracles.u2_returns(0.002, ends, periods, counts),
        oracles.option_payoff(option, strike, periods, rate),
    )
    lower, upper = (oracles.worst_case_tree(moves, payoff, periods, sign, 1000) for sign in (-1, 1))
    result = bounds(
        option=option, strike=strike, periods=periods, blocks=len(ends), gamma=0.002, rate=rate
    )
    assert_agrees(result, lower, upper, within=0.03)  # the tree's own spacing


@pytest.mark.parametrize("option", EXOTICS)
@pytest.mark.parametrize("risk", ["u1", "u2"])
def test_the_hedges_hold_inside_the_set(option, risk):
    result = erpkernels.price(
        option=option, risk=risk, periods=6, rate=0.03, paths=20_000, tolerance=0.3
    )
    assert (
        result.simulation.outcomes["equal_risk"].worst_loss_inside <= result.equal_risk + 0.3
    ).all()
    assert result.grids.value[:, 0, 0, 32] == pytest.approx([result.upper, result.lower], abs=1e-4)
    assert result.simulation.outcomes["black_scholes"].portfolio_std[0] > 0


def spread(prices):
    return np.clip(prices - 980, 0, 60)


@pytest.mark.slow
@pytest.mark.parametrize("option", ["european_call", "american_call"])
@pytest.mark.parametrize(
    ("keys", "moves"),
    [
        ({"risk": "u2", "gamma": 0.004}, oracles.u2_returns(0.004, [2], 2, [400, 40])),
        ({"risk": "u1", "gamma": 1.5}, oracles.u1_returns(1.5, 2, 400, 0.02)),
    ],
    ids=["u2", "u1"],
)
def test_a_call_spread_against_the_whole_tree(option, keys, moves):
    def payoff(prices):
        growth = math.exp(0.01 * (prices.shape[1] - 1))
        return spread(prices[:, -1] * growth) / growth

    lower, upper = (
        oracles.worst_case_tree(moves, payoff, 2, s, 1000, option == "american_call")
        for s in (-1, 1)
    )
    result = bounds(option=option, payoff=spread, periods=2, rate=0.02, **keys)
    assert_agrees(result, lower, upper, within=0.25)  # the tree's own spacing


def test_a_digital_under_the_mean_has_its_closed_form():
    result = erpkernels.price(
        payoff=lambda s: 100.0 * (s > 1020), risk="cvar", level=0, drift=0, periods=4, paths=100
    )
    price = 100 * norm.cdf(math.log(1000 / 1020) / 0.1283 - 0.1283 / 2)
    assert_agrees(result, price, price)
    assert result.baseline_price["black_scholes"] == pytest.approx(price, abs=0.1)


def test_a_put_of_ones_own_is_the_put():
    keys = {"option": "american_put", "rate": 0.05, "periods": 5, "risk": "mean_cvar", "level": 0.8}
    ours, own = bounds(**keys), bounds(payoff=lambda s: np.maximum(1000 - s, 0), **keys)
    assert_agrees(own, ours.lower, ours.upper, ours.error)


@pytest.mark.parametrize(
    ("payoff", "breakpoints"),
    [
        (spread, [980, 1040]),
        (lambda s: 1.0 * (s > 1020.5), [1020.5]),
        (lambda s: 1.0 * (abs(s - 1000.01) < 0.01), [1000, 1000.02]),
        (np.sqrt, []),
        (np.zeros_like, []),
    ],
)
def test_breakpoints_are_found(payoff, breakpoints):
    assert sorted(find_breakpoints(payoff, 500, 2000).prices) == pytest.approx(
        breakpoints, rel=1e-9
    )
