"""Indifference prices, against whole trees."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq, linprog, minimize
from scipy.special import logsumexp

from erpkernels.solvers import indifference
from tests.erpkernels.test_final_loss import PUT, least_disutility, whole_tree
from tests.erpkernels.test_nested import CHAIN, table
from tests.helpers import bounds


def assert_agrees(keys, writer, buyer):
    result = bounds(scenarios=table(CHAIN), **PUT, **keys)
    assert writer - result.upper > 3 * result.error  # or the case would show nothing
    expected = {"writer": writer, "buyer": buyer}
    assert result.indifference == pytest.approx(expected, abs=result.error + 1e-6)


@pytest.mark.parametrize("limit", [None, 0.3])
def test_under_the_entropic_measure(limit):
    probabilities, payoffs, gains = whole_tree()

    def least(sign):
        def risk(shares):
            return logsumexp(0.05 * (sign * payoffs - gains @ shares), b=probabilities) / 0.05

        limits = limit and [(-limit, limit)] * gains.shape[1]
        return minimize(risk, np.zeros(gains.shape[1]), bounds=limits, tol=1e-12).fun

    keys = {
        "risk": "entropic",
        "aversion": 0.05,
        "min_shares": limit and -limit,
        "max_shares": limit,
    }
    assert_agrees(keys, least(1) - least(0), least(0) - least(-1))


def test_under_a_disutility():
    alone = least_disutility(0, 0.0, 0.05)
    writer, buyer = (
        brentq(
            lambda premium, sign=sign: least_disutility(sign, sign * premium, 0.05) - alone, 0, 20
        )
        for sign in (1, -1)
    )
    assert_agrees({"risk": "disutility", "aversion": 0.05}, writer, buyer)


def test_under_a_cvar_whose_bets_only_limits_keep_finite():
    probabilities, payoffs, gains = whole_tree()
    paths, nodes = gains.shape

    def least(sign):
        costs = np.r_[np.zeros(nodes), 1, probabilities / (1 - 0.02)]
        limits = [(-1, 1)] * nodes + [(None, None)] + [(0, None)] * paths
        constraints = -np.hstack([gains, np.ones((paths, 1)), np.eye(paths)])
        return linprog(costs, constraints, -sign * payoffs, bounds=limits).fun

    keys = {"risk": "static_cvar", "level": 0.02, "min_shares": -1, "max_shares": 1}
    assert_agrees(keys, least(1) - least(0), least(0) - least(-1))


@pytest.mark.parametrize(
    "keys",
    [
        {"risk": "u1", "min_shares": -1, "max_shares": 1},
        {"risk": "expectile", "cost": 0.001, "min_shares": 0},
        {"risk": "cvar", "min_shares": -1, "max_shares": 1},
        {"risk": "static_cvar", "min_shares": -1, "max_shares": 1},
        {"risk": "disutility", "aversion": 0.1, "drift": "rate"},
    ],
)
def test_nothing_more_is_solved_where_trading_alone_gains_nothing(keys, monkeypatch):
    monkeypatch.delattr(indifference, "Level")
    result = bounds(spot=100, periods=2, tolerance=0.3, **keys)
    assert result.indifference == {"writer": result.upper, "buyer": result.lower}


def test_a_shortfall_has_none():
    result = bounds(spot=100, periods=2, tolerance=0.3, risk="shortfall", buyer_risk="cvar")
    assert math.isnan(result.indifference["writer"])
    assert result.indifference["buyer"] == result.lower
