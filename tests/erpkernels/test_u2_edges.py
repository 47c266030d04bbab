"""The moves onto a buyer's kinks, on values whose kinks are known."""

import numpy as np
import pytest

from erpkernels.contracts.styles.american import American
from erpkernels.contracts.styles.european import European
from erpkernels.operators.u2.edges import edge_moves, find_edges, narrowed, straight_ends
from erpkernels.state import State

PRICES, ROWS = np.geomspace(800, 1250, 400), np.linspace(0, 0.009, 13)
LINES = straight_ends(European(1, 1000.0, 1.0, 4, 0.0), 2)


def half_width(spent):
    return 100 - 8000 * spent


def risks(depth):
    """A call's buyer at a strike of 1000, given the value's rise from either line."""
    width = half_width(ROWS)[:, None]
    inside = np.abs(PRICES - 1000) < width
    return -np.where(inside, depth(PRICES - 1000 + width, width), np.maximum(PRICES - 1000, 0))


KINKED, SMOOTH = risks(lambda d, _: d / 2), risks(lambda d, width: d**2 / (4 * width))


def test_kinks_are_placed_between_the_nodes():
    edges = find_edges(LINES, PRICES, ROWS, KINKED, 1e-6)
    assert edges.kinks == pytest.approx(1000 + np.outer([-1, 1], half_width(ROWS)), abs=1e-8)


def test_a_value_that_leaves_its_line_smoothly_has_no_edge():
    edges = find_edges(LINES, PRICES, ROWS, SMOOTH, 1e-6)
    assert np.isnan(edges.kinks).all()
    assert not edge_moves(edges, 0.0, PRICES, 0, 400, *np.empty((2, 2, 400)))


@pytest.mark.parametrize("spent", [0.0, 0.004])
def test_every_price_that_can_reach_an_edge_lands_on_it(spent):
    returns, values = np.zeros((2, 2, 400))
    assert edge_moves(
        find_edges(LINES, PRICES, ROWS, KINKED, 1e-6), spent, PRICES, 0, 400, returns, values
    )
    longest = np.sqrt(ROWS[-1] - spent)
    for side, r, value in zip((-1, 1), returns, values, strict=True):
        inside = side * (PRICES - 1000) < half_width(spent)
        can = inside & (side * (PRICES * (1 + side * longest) - 1000) >= half_width(ROWS[-1]))
        assert np.array_equal(np.isfinite(value), can)
        landing = (PRICES * (1 + r))[can]
        assert landing == pytest.approx(1000 + side * half_width(spent + r[can] ** 2), abs=1e-7)
        assert value[can] == pytest.approx(-np.maximum(landing - 1000, 0), abs=1e-7)


def test_narrowed_windows_keep_every_curved_node():
    curved = find_edges(LINES, PRICES, ROWS, SMOOTH, 1e-6).curved
    windows = narrowed(np.tile([5, 395], (ROWS.size, 1)), curved)
    for (start, stop), width in zip(windows, half_width(ROWS), strict=True):
        (inside,) = np.nonzero(np.abs(PRICES - 1000) < width - 0.1)
        assert inside[0] - 4 < start < inside[0]
        assert inside[-1] + 1 < stop < inside[-1] + 5


@pytest.mark.parametrize("style", [European, American])
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("rate", [-0.05, 0.05])
def test_the_straight_ends_are_the_best_payoff_of_a_flat_path(style, side, rate):
    contract, prices = style(side, 1000.0, 1.0, 4, rate), np.array([10.0, 1e5])
    dates = range(2, 5) if contract.american else [4]
    best = np.max([contract.payoff(date, State(prices)) for date in dates], axis=0)
    levels, slopes = straight_ends(contract, 2).T
    assert levels + slopes * prices == pytest.approx(-best)
