"""Costs by shadow prices, against methods that keep the holding."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from scipy.stats import norm

import erpkernels
from erpkernels.numerics.lanes import WIDTH
from erpkernels.operators.u2.kernels import Envelope, Steps, Targets, Windows, list_moves
from erpkernels.operators.u2.shadow_kernels import envelope_layers, shadow_moves
from erpkernels.plans import pilot as plans
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords
from erpkernels.solvers.pilot import pilot_for
from erpkernels.solvers.solve import solve
from erpkernels.state import State
from tests.helpers import bounds

CALL = {"spot": 100, "strike": 102, "volatility": 0.2, "drift": 0.05, "maturity": 0.25}
CVAR = {"risk": "static_cvar", "level": 0.8}


def shadows_of(**keys):
    return [pilot_for(own).shadows for own in request_of(cell_from_keywords(keys)).parties]


def least_cvar_in_two_periods(sign, costs, limits, count=120):
    """Each return is the mean of one of `count` equally likely ranges, so none is biased."""
    deviation = CALL["volatility"] * np.sqrt(CALL["maturity"] / 2)
    shares = np.diff(norm.cdf(norm.ppf(np.linspace(0, 1, count + 1)) - deviation))
    growths = count * shares * np.exp(CALL["drift"] * CALL["maturity"] / 2)
    node = np.repeat(np.arange(count), count)
    middle, last = 100 * growths[node], 100 * np.outer(growths, growths).ravel()

    def by_node(values):
        return sparse.csr_array((values, (np.arange(node.size), node)))

    def column(values):
        return sparse.csr_array(np.broadcast_to(values, node.shape)[:, None])

    # The unknowns: the threshold, the first holding and its size, then by node the second holding,
    # its size and the size of the trade to it, and last each path's loss beyond the threshold.
    losses = [column(-1.0), column(100 - middle), column(100 * costs[0]), by_node(middle - last)]
    losses += [by_node(costs[2] * last), by_node(costs[1] * middle), -sparse.eye_array(node.size)]
    one, each, first = np.ones((1, 1)), sparse.eye_array(count), np.ones((count, 1))
    rows = [losses]
    for side in (1, -1):
        rows.append([None, side * one, -one, None, None, None, None])
        rows.append([None, None, None, side * each, -each, None, None])
        rows.append([None, -side * first, None, side * each, None, -each, None])
    matrix = sparse.block_array(rows)
    most = np.r_[-sign * np.maximum(last - CALL["strike"], 0), np.zeros(4 * count + 2)]
    objective = np.r_[1, np.zeros(2 + 3 * count), np.full(node.size, 5 / node.size)]
    ranges = [(None, None), limits, (0, None), *[limits] * count]
    ranges += [(0, None)] * (2 * count + node.size)
    return linprog(objective, matrix, most, bounds=ranges).fun


@pytest.mark.parametrize(
    ("costs", "limits"),
    [((0.002, 0.002, 0.002), (None, None)), ((0.004, 0.001, 0.0), (-0.3, 0.6))],
)
def test_a_static_cvar_agrees_with_a_linear_programme(costs, limits):
    keys = CALL | CVAR | dict(zip(("opening_cost", "cost", "closing_cost"), costs, strict=True))
    if limits[0]:
        keys |= {"min_shares": limits[0], "max_shares": limits[1]}
    assert all(shadows_of(**keys, periods=2))
    result = bounds(**keys, periods=2)
    exact = [sign * least_cvar_in_two_periods(sign, costs, limits) for sign in (-1, 1)]
    assert [result.lower, result.upper] == pytest.approx(exact, abs=0.01)


@pytest.fixture
def with_holdings(monkeypatch):
    def run(function, **keys):
        monkeypatch.setattr(plans, "SHADOWS", (3,))  # which leaves none to show its error
        erpkernels.clear_cache()
        assert not any(shadows_of(**keys))
        return function(**keys)

    yield run
    erpkernels.clear_cache()


@pytest.mark.parametrize(
    "terms",
    [
        CVAR | {"rate": 0.04, "dividend_yield": 0.06},
        CVAR | {"dividends": {0.1: 2}, "tolerance": 0.03},
        CVAR | {"barrier": 90, "knock": "out", "fixings": 10, "tolerance": 0.03},
        {"risk": "disutility", "aversion": 0.1, "option": "european_put"},
    ],
)
def test_they_agree_with_an_axis_of_holdings(terms, with_holdings):
    keys = CALL | terms | {"periods": 5, "cost": 0.001}
    assert all(shadows_of(**keys))
    ours, theirs = bounds(**keys), with_holdings(bounds, **keys)
    both = pytest.approx((theirs.lower, theirs.upper), abs=max(ours.error, theirs.error))
    assert (ours.lower, ours.upper) == both


def test_the_risk_at_each_holding_agrees_with_an_axis_of_them(with_holdings):
    def risks(**keys):
        writer = solve(*request_of(cell_from_keywords(keys)).parties, valued_dates=(1,)).writer
        held = {"holding": np.linspace(-0.5, 1.5, 41), "wealth": np.full(41, 4.0)}
        return writer._policy.risk(1, State(np.full(41, 101.0), **held))

    keys = CALL | {"risk": "disutility", "aversion": 0.1, "periods": 4, "cost": 0.002}
    assert all(shadows_of(**keys))
    ours = risks(**keys)
    assert np.ptp(ours) > 0.1
    assert ours == pytest.approx(with_holdings(risks, **keys), abs=0.01)


def test_a_large_cost_needs_more_of_them_and_a_tight_tolerance_the_holdings(with_holdings):
    keys = CALL | {"risk": "disutility", "aversion": 0.1, "periods": 6}
    assert all(own.layers == 3 and 0 < own.error < 0.005 for own in shadows_of(**keys, cost=0.001))
    assert not any(shadows_of(**keys, cost=0.001, tolerance=1e-6))
    assert all(own.layers > 3 for own in shadows_of(**keys, cost=0.01))
    ours, theirs = bounds(**keys, cost=0.01), with_holdings(bounds, **keys, cost=0.01)
    both = pytest.approx((theirs.lower, theirs.upper), abs=max(ours.error, theirs.error))
    assert (ours.lower, ours.upper) == both


@pytest.mark.parametrize("drift", [0.03, -0.03])
def test_few_are_enough_for_large_bets_since_one_lies_where_they_break_even(drift):
    keys = {"spot": 100, "volatility": 0.26, "rate": 0, "drift": drift, "maturity": 2 / 3}
    keys |= {"periods": 30, "risk": "disutility", "aversion": 0.02, "option": "digital_put"}
    assert all(own.layers <= 7 for own in shadows_of(**keys, cost=0.0005))


def test_a_fixed_centre_does_not_win_by_understating_the_risk():
    """At the pilot's resolution it gives this writer 7.717, for a bound of 7.74."""
    keys = {"spot": 100, "volatility": 0.193, "rate": 0, "drift": 0.03, "maturity": 7 / 12}
    keys |= {"periods": 44, "risk": "disutility", "aversion": 0.05, "moneyness": 0.961}
    writer, _ = request_of(cell_from_keywords(keys | {"cost": 0.0005})).parties
    assert pilot_for(writer).centre is None


@pytest.mark.parametrize("seed", range(3))
def test_ruling_out_u2s_moves_by_the_bundle_misses_no_chord(seed):
    """Random values have their worst moves anywhere, and the guesses are far off."""
    rng, rows, markups = (
        np.random.default_rng(seed),
        np.linspace(0, 0.01, 12),
        np.r_[-1, 0, 1] / 300,
    )
    prices, first = 100 * np.exp(0.005 * np.arange(-30, 30 + WIDTH)), 30
    targets = Targets(rows, np.zeros(rows.size, bool), 0, rows.size - 1, 1, np.inf)
    moves = list_moves(rows, targets, Steps(np.arange(1, 25), 0.005, prices.size))
    later = rng.normal(size=(3, rows.size, prices.size))
    out = Envelope(100 * rng.normal(size=later.shape), later * 0, np.zeros(later.shape, np.float32))
    at = Windows(prices, np.tile([first, first + WIDTH], (rows.size - 1, 1)))
    envelope_layers(later, shadow_moves(moves, markups, markups, later[0].size), at, 1e-9, out)
    for row, column, layer in rng.integers(
        [0, first, 0], [rows.size - 1, first + WIDTH, 3], (20, 3)
    ):
        own = slice(moves.bounds[row, 0], moves.bounds[row, 3])
        near, far = later.reshape(3, -1)[:, column + moves.offsets[own].T].swapaxes(0, 1)
        values = (near + moves.weights[own] * (far - near)).ravel()
        returns = np.outer(1 + markups, 1 + moves.returns[own]).ravel() - 1 - markups[layer]
        worst = linprog(-values, A_eq=[returns, returns * 0 + 1], b_eq=[0, 1])
        assert out.values[layer, row, column] == pytest.approx(-worst.fun, abs=1e-7)
