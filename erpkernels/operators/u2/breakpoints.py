"""Corners that fall between two columns, where the worst move may well land."""

import numpy as np

from erpkernels.numerics.arrays import Array


def with_corners(prices: Array, values: Array, corners: Array, at_corners: Array) -> Array:
    """Values by (row, price, ...), each corner's nearest column raised by what a chord misses.

    That moves a feature by less than a cell, which refinement shows. Leaving it out would not show.
    """
    at_corners = np.broadcast_to(at_corners, (len(values), corners.size, *values.shape[2:]))
    inside = (prices[0] < corners) & (corners < prices[-1])
    by_price, at_corners = np.moveaxis(values, 1, 0), np.moveaxis(at_corners, 1, 0)[inside]
    raised = by_price.copy()
    for corner, value in zip(corners[inside], at_corners, strict=True):
        right = np.searchsorted(prices, corner)
        fraction = (corner - prices[right - 1]) / (prices[right] - prices[right - 1])
        chord = by_price[right - 1] + fraction * (by_price[right] - by_price[right - 1])
        nearest = right - (fraction < 0.5)
        missed = value - np.maximum(chord, by_price[nearest])
        raised[nearest] = np.maximum(raised[nearest], by_price[nearest] + missed)
    return np.ascontiguousarray(np.moveaxis(raised, 0, 1))
