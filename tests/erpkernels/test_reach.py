"""Prices that hang on what a grid could miss: rare moves, narrow payoffs, unreachable states."""

import pytest

import erpkernels
from erpkernels import InputError, Scenarios
from tests.helpers import assert_agrees, bounds

ARBITRAGE_IN_B = Scenarios([0.02, -0.02, 0.01, 0.02], [0.5] * 4, "aabb", "aabb")


@pytest.mark.parametrize("risk", ["cvar", "static_cvar"])
def test_a_state_that_cannot_be_reached_does_not_matter(risk):
    result = bounds(scenarios=ARBITRAGE_IN_B, risk=risk, spot=100, periods=2)
    replicated = (100 * 1.02**2 - 100) / 4
    assert_agrees(result, replicated, replicated)


def test_nor_does_one_that_is_reached_only_at_maturity():
    chain = Scenarios([0.02, -0.02, 0.01, 0.02], [0.5] * 4, "aabb", "bbbb")
    assert_agrees(bounds(scenarios=chain, risk="cvar", spot=100, periods=1), 1, 1)
    with pytest.raises(erpkernels.NoPriceError, match="state 'b'"):
        bounds(scenarios=chain, risk="cvar", periods=2)


def test_no_hedge_is_made_up_for_such_a_state():
    with pytest.raises(InputError, match="cannot reach state 'b'"):
        erpkernels.hedge([1000, 1020], states="ab", scenarios=ARBITRAGE_IN_B, risk="cvar")
