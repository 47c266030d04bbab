"""Corners that fall between two columns, where the worst move may well land."""

import numpy as np

from erpkernels.numerics.arrays import Array


def with_corners(prices: Array, values: Array, corners: Array, at_corners: Array) -> Array:
    """Values by (row, price), each corner's nearest column raised by what the chord misses there.

    That moves a feature by less than a cell, which refinement shows. Leaving it out would not show.
    """
    inside = (prices[0] < corners) & (corners < prices[-1])
    corners, at_corners = corners[inside], at_corners[..., inside]
    right = np.searchsorted(prices, corners)
    fractions = (corners - prices[right - 1]) / (prices[right] - prices[right - 1])
    chords = values[:, right - 1] + fractions * (values[:, right] - values[:, right - 1])
    nearest, missed = right - (fractions < 0.5), np.zeros_like(values)
    np.maximum.at(missed.T, nearest, (at_corners - np.maximum(chords, values[:, nearest])).T)
    return values + missed
