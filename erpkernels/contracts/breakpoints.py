"""Where a payoff of the user's own has a kink or a jump, so that grids can put nodes there.

The payoff is evaluated at many prices, and its second differences are examined. One that stands far
above its neighbours marks a breakpoint, which is then located by zooming in. A stretch that is
smooth but far more curved than its surroundings is a *bump*, and gets a row of breakpoints. A
feature narrower than one step of the scan can be missed.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from erpkernels.numerics.arrays import Array

SCAN = 2**18  # the scan's segments, which are even in log price
# Breakpoints. The size of the largest that is left out counts in the price's error.
_MOST = 128
_ZOOMS = 14  # each locates a breakpoint four times more closely
_STANDS_OUT = 20  # a breakpoint's second difference is this many times that `_AWAY` points off
_AWAY = 3
_NOISE = 1e-13  # relative: a smaller second difference is rounding error
# Bumps are sought in blocks of this many segments, each compared with the median of this many
# blocks around it.
_BLOCK, _BACKGROUND = 256, 65
_FRINGE = 1e-5  # the share of a bump's curvature that is left outside on each side
_ACROSS_A_BUMP = 33  # the breakpoints that stand for one bump

Payoff = Callable[[Array], Array]


class Breakpoints(NamedTuple):
    prices: tuple[float, ...]  # the sharpest first
    unseen: float  # the size of the largest breakpoint that was left out
    least: float  # the least amount that the payoff pays


def find_breakpoints(payoff: Payoff, low: float, high: float) -> Breakpoints:
    prices = np.geomspace(low, high, SCAN + 2)
    amounts = payoff(prices)
    # How far each amount is from the chord of its neighbours, give or take a factor of two.
    turns = np.abs(np.diff(np.diff(amounts) / np.diff(prices))) * np.diff(prices)[1:]
    noise = _NOISE * (np.abs(amounts[1:-1]) + prices[1:-1])
    turns = np.where(turns > noise, turns, 0.0)
    breakpoints: list[float] = []
    least = float(amounts.min())
    for at in _sharp(turns, noise):
        if turns[at] and len(breakpoints) >= _MOST:
            return Breakpoints(tuple(breakpoints), float(turns[at]), least)
        if turns[at]:  # it is zero if this point was part of a sharper breakpoint
            breakpoints += _zoom(payoff, prices, at)
            turns[max(at - 2, 0) : at + 3] = 0.0
    for first, last in _bumps(turns, noise):
        if len(breakpoints) >= _MOST:
            return Breakpoints(tuple(breakpoints), float(np.ptp(amounts[first : last + 3])), least)
        breakpoints += np.linspace(prices[first], prices[last + 2], _ACROSS_A_BUMP).tolist()
    return Breakpoints(tuple(breakpoints), 0.0, least)


def _sharp(turns: Array, noise: Array) -> Array:
    """The points that stand out from their neighbours, the sharpest first.

    Standing out on one side is enough, as breakpoints may come in close pairs.
    """
    padded = np.pad(turns, _AWAY, mode="edge")
    sides = padded[: -2 * _AWAY], padded[2 * _AWAY :]
    sharp = np.flatnonzero(turns > _STANDS_OUT * (np.minimum(*sides) + noise))
    return sharp[np.argsort(-turns[sharp])]


def _bumps(turns: Array, noise: Array) -> Iterator[Array]:
    """The first and the last segment of each bump."""
    totals = (turns + noise).reshape(-1, _BLOCK).sum(axis=1)
    around = sliding_window_view(np.pad(totals, _BACKGROUND // 2, mode="edge"), _BACKGROUND)
    curved = totals > _STANDS_OUT * np.median(around, axis=1)
    for start, stop in np.flatnonzero(np.diff(np.r_[0, curved, 0])).reshape(-1, 2) * _BLOCK:
        running = np.cumsum(turns[start:stop])
        yield start + np.searchsorted(running / running[-1], [_FRINGE, 1 - _FRINGE])


def _zoom(payoff: Payoff, prices: Array, at: int) -> list[float]:
    """The breakpoint beside a point of the scan, and a second if one lies within a few segments."""
    low, high = prices[max(at - 2, 0)], prices[min(at + 4, prices.size - 1)]
    first = _sharpest(payoff, low, high)
    found, margin = [first], 1e-3 * (high - low)
    size = _turn(payoff, low, high)
    for ends in ((low, first - margin), (first + margin, high)):
        if ends[0] < ends[1] and _turn(payoff, *ends) > size / _STANDS_OUT:
            found.append(_sharpest(payoff, *ends))
    return found


def _turn(payoff: Payoff, low: float, high: float) -> float:
    return float(np.abs(np.diff(payoff(np.linspace(low, high, 17)), 2)).max())


def _sharpest(payoff: Payoff, low: float, high: float) -> float:
    for _ in range(_ZOOMS):
        prices = np.linspace(low, high, 17)
        at = int(np.abs(np.diff(payoff(prices), 2)).argmax())
        low, high = prices[max(at - 1, 0)], prices[min(at + 3, 16)]
    return float(low + high) / 2
