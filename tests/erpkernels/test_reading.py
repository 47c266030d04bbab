"""The kernels that read tables in lanes, against plain numpy and against each other."""

import numpy as np
import pytest
from scipy.interpolate import make_interp_spline

from erpkernels import clear_cache
from erpkernels.grids.grid import Grid
from erpkernels.grids.surpluses import Surpluses, surplus_nodes
from erpkernels.numerics.curves import NEVER, Curves, Stencil, read_all
from erpkernels.numerics.exponential import exponentials
from erpkernels.numerics.interpolation import Nodes, SmoothNodes, find_curvatures
from erpkernels.numerics.lanes import NARROW
from erpkernels.numerics.logarithm import logs
from erpkernels.numerics.lookup import look_up
from erpkernels.operators.base import Exercisable
from erpkernels.operators.final_loss.expectation import (
    Period,
    expect,
    fit,
    room_to_fit,
    segment_of,
)
from erpkernels.operators.nested import operator as nested
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords
from erpkernels.state import State
from tests.helpers import bounds


@pytest.mark.parametrize("corners", [1, 2, 4])
@pytest.mark.parametrize("width", [1, 3, 8, 37])
def test_curves_are_blended_whatever_their_width(width, corners):
    rng = np.random.default_rng(width)
    table, curvatures = rng.normal(size=(2, 3 * 5, width))
    segments, t = rng.integers(4, size=(2, 6)).astype(np.uint32), rng.uniform(-0.5, 1.5, (2, 6))
    rows, weights = 5 * rng.integers(3, size=(1, 6, corners)), rng.uniform(size=(1, 6, corners))
    at, along = segments[..., None] + rows, t[..., None, None]
    each = table[at] + along * (table[at + 1] - table[at])
    each -= np.maximum(along * (1 - along), 0) * curvatures[at]
    read = read_all(Curves(table, curvatures, segments, t, Stencil(rows, weights)))
    np.testing.assert_allclose(read, (weights[..., None] * each).sum(axis=2), atol=1e-13)
    held = read_all(Curves(table, curvatures, segments, t, Stencil(rows, weights), held=~NEVER))
    np.testing.assert_allclose(held, read.clip(each.min(axis=2), each.max(axis=2)), atol=1e-13)


@pytest.mark.parametrize("plateaus", [False, True])
@pytest.mark.parametrize("changing", [0.0, 0.1, 1.0])
def test_states_by_node_and_outcome_are_read_as_each_is_alone(changing, plateaus):
    """That share of the states have other outer coordinates than the node before."""
    rng, shape = np.random.default_rng(0), (9, 11)
    outer = {"memory": Nodes([0, 0.3, 1]), "volatility": SmoothNodes(np.linspace(0.1, 1, 6))}
    grid = Grid(Nodes(np.geomspace(1, 9, 12)), outer, unit=1.3, plateaus=plateaus)
    values = rng.normal(size=grid.shape)
    curvatures = find_curvatures(grid.prices.points, values.reshape(-1, 12))
    latest = np.maximum.accumulate((rng.uniform(size=shape) < changing) * np.c_[:9], axis=0)
    fields = {name: np.take_along_axis(rng.uniform(size=shape), latest, 0) for name in outer}
    state = State(rng.uniform(0.5, 14, shape), **fields)
    alone = State(**{name: x.ravel() for name, x in vars(state).items()})
    expected = grid.extended(values, curvatures, alone).reshape(shape)
    if not changing:
        state = state.replaced(**{name: x[0] for name, x in fields.items()})
    np.testing.assert_allclose(grid.extended(values, curvatures, state), expected, atol=1e-12)


@pytest.mark.parametrize("count", [0, 1, 7, 1001])
@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_a_lookup_is_bilinear_and_stops_at_the_edges(kind, count):
    rng = np.random.default_rng(count)
    rows, columns = (np.cumsum(rng.uniform(0.01, 1, size) ** 6) for size in (2, 60))  # some crowd
    table = rng.normal(size=(2, 60)).astype(kind)
    x = np.interp(rng.uniform(-3, 62, count), range(-1, 61), [-np.inf, *columns, np.inf])
    y = rng.uniform(-rows[1], 2 * rows[1], count)
    below, above = (np.interp(x, columns, row) for row in table)
    both = below + np.interp(y, rows, [0, 1]) * (above - below)
    np.testing.assert_allclose(look_up(table[:1], Nodes(columns), x), below, atol=1e-12)
    np.testing.assert_allclose(
        look_up(table, Nodes(columns), x, (Nodes(rows), y)), both, atol=1e-12
    )


@pytest.mark.parametrize("concentration", [0, 4])
def test_an_extended_lookup_continues_the_end_segments_of_the_columns_alone(concentration):
    rng = np.random.default_rng(0)
    columns, table = np.cumsum(rng.uniform(0.1, 1, 60) ** concentration), rng.normal(size=(2, 60))
    x, y = rng.uniform(-5, columns[-1] + 5, 999), rng.uniform(-1, 2, 999)
    below, above = make_interp_spline(columns, table, k=1, axis=1)(x)
    read = look_up(table, Nodes(columns), x, (Nodes([0, 1]), y), extend=True)
    np.testing.assert_allclose(read, below + y.clip(0, 1) * (above - below), rtol=1e-9)


def test_logarithms_in_lanes_are_numpys():
    powers = 2.0 ** np.arange(-300, 301)
    x = np.r_[np.exp(np.random.default_rng(0).normal(size=999)), powers, np.nextafter(powers, 0)]
    np.testing.assert_allclose(logs(x), np.log(x), rtol=3e-16, atol=1e-15)


def test_exponentials_in_lanes_are_numpys():
    x = np.random.default_rng(0).uniform(-1, 1, 9999)
    np.testing.assert_allclose(exponentials(x), np.exp(x), rtol=5e-16)
    np.testing.assert_allclose(exponentials(600 * x), np.exp(600 * x), rtol=1e-13)
    ends = np.array([-np.inf, -1e9, 0, 800, np.inf, np.nan])
    np.testing.assert_equal(exponentials(ends), [0, 0, 1, np.inf, np.inf, np.nan])


def test_a_quadratic_penalty_has_its_exact_mean_slope_and_curvature():
    nodes, rng = surplus_nodes(0.1, [3] * 4 + [2] * 3), np.random.default_rng(0)
    surpluses = Surpluses(nodes, 0.1, 0.1, 3, 4, 2, False, -np.inf, 0.0, False)
    shifts, returns, probabilities = rng.normal(size=5), rng.normal(size=5), rng.dirichlet([1] * 5)
    fitted, trials = room_to_fit(surpluses, 5), np.zeros((5, 9 + NARROW))
    fit(np.pad(np.tile(nodes**2 - nodes, 5), NARROW), surpluses, fitted)
    trials[:2, :9] = np.linspace(-20, 3, 9), rng.uniform(-1, 1, 9)  # the deepest is off the nodes
    expect(fitted, Period(shifts, returns, probabilities, np.ones(5)), surpluses, trials, 9)
    u = trials[0, :9, None] + trials[1, :9, None] * returns - shifts
    exact = u**2 - u, (2 * u - 1) * returns, np.tile(2 * returns**2, (9, 1))
    np.testing.assert_allclose(trials[2:, :9], np.array(exact) @ probabilities, rtol=1e-10)


@pytest.mark.parametrize("terms", [{}, {"option": "american_put", "rate": 0.06}])
def test_reading_only_the_holdings_near_the_band_changes_nothing(monkeypatch, terms):
    keys = {"spot": 100, "periods": 4, "risk": "expectile", "level": 0.8, "cost": 0.004} | terms
    clear_cache()
    near = bounds(**keys)
    clear_cache()
    monkeypatch.setattr(nested, "plain_tables", lambda ahead: (None, None))
    whole = bounds(**keys)
    clear_cache()
    searches_miss = 3e-5  # at most. They start elsewhere, as the runs of nodes differ
    assert (near.lower, near.upper) == pytest.approx((whole.lower, whole.upper), abs=searches_miss)


@pytest.mark.parametrize("option", ["american_put", "american_call"])
def test_exercising_and_waiting_are_compared_in_the_kernel(monkeypatch, option):
    """Comparing them at every holding instead gives the same price, in ten times as long."""
    read, plain_tables = [], nested.plain_tables

    def watched(ahead):
        if isinstance(ahead, Exercisable):
            read.append(all(plain_tables(ahead)))
        return plain_tables(ahead)

    monkeypatch.setattr(nested, "plain_tables", watched)
    clear_cache()
    bounds(option=option, spot=100, periods=4, risk="expectile", level=0.8, cost=0.004, rate=0.06)
    assert read
    assert all(read)


def test_a_surplus_finds_its_segment_in_the_sparse_tails_too():
    nodes = surplus_nodes(0.1, [5] * 3 + [2] * 4)
    surpluses = Surpluses(nodes, 0.1, 0.1, 5, 3, 2, True, -np.inf, 0.0, False)
    at = np.sinh(np.random.default_rng(0).uniform(-5.4, 5.4, 400)) / 10
    assert [segment_of(own, surpluses) for own in at] == list(np.searchsorted(nodes, at) - 1)
    fitted, trials = room_to_fit(surpluses, 1), np.zeros((5, at.size))
    fit(np.pad(np.cos(nodes), NARROW), surpluses, fitted)
    trials[0] = at
    expect(fitted, Period(np.zeros(1), *np.ones((3, 1))), surpluses, trials, at.size)
    inside = at > nodes[1]  # the deepest segment is curved
    np.testing.assert_allclose(trials[2, inside], np.interp(at, nodes, np.cos(nodes))[inside])


@pytest.mark.parametrize("jump", [(-0.1, 0.1), (0.05, 0.2), (-0.3, 0.02)])
def test_rare_jumps_that_share_their_points_keep_the_law_of_the_return(jump):
    keys = {"jump_intensity": 1.5, "jump_mean": jump[0], "jump_volatility": jump[1], "periods": 20}
    market = request_of(cell_from_keywords(keys | {"risk": "cvar"})).parties[0].market
    period = market.dates.by_period[0]
    returns, probabilities, *_ = market.outcomes(period, 0.0, 2.0)
    for power in (-3, 2, 4):  # by the moment generating function of a compound Poisson sum
        one_jump = [np.expm1(p * jump[0] + (p * jump[1]) ** 2 / 2) for p in (1, power)]
        convexity = market.diffusion**2 * power * (power - 1) / 2
        convexity += 1.5 * (one_jump[1] - power * one_jump[0])
        exact = np.exp(power * market.carry(period) + convexity * period.length)
        assert probabilities @ (1 + returns) ** power == pytest.approx(exact, rel=1e-6)
