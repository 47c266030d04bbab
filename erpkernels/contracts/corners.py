"""Where a payoff of the user's own bends or jumps, so that grids can put nodes there."""

from collections.abc import Callable

import numpy as np

from erpkernels.numerics.arrays import Array

_SCAN, _ZOOMS, _MOST = 4001, 14, 8
_STANDS_OUT = 20  # times the curvature a few points away


def find_corners(payoff: Callable[[Array], Array], low: float, high: float) -> list[float]:
    """The sharpest first. Missing one costs only time, as grids are refined anyway."""
    prices = np.geomspace(low, high, _SCAN)
    amounts = payoff(prices)
    turns = np.abs(np.diff(np.diff(amounts) / np.diff(prices)))
    around = np.maximum(np.roll(turns, 3), np.roll(turns, -3))
    noise = 1e-9 * np.abs(amounts).max() / (prices[1] - prices[0])
    sharp = np.where(turns > _STANDS_OUT * around + noise, turns, 0.0)
    corners: list[float] = []
    while sharp.any() and len(corners) < _MOST:
        at = int(sharp.argmax())
        corners.append(_zoom(payoff, prices[max(at - 1, 0)], prices[min(at + 3, _SCAN - 1)]))
        sharp[max(at - 2, 0) : at + 3] = 0.0
    return corners


def _zoom(payoff: Callable[[Array], Array], low: float, high: float) -> float:
    for _ in range(_ZOOMS):
        prices = np.linspace(low, high, 17)
        at = int(np.abs(np.diff(payoff(prices), 2)).argmax())
        low, high = prices[max(at - 1, 0)], prices[min(at + 3, 16)]
    return float(low + high) / 2
