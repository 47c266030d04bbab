"""Breakpoints of the payoff that fall between two price nodes, where the worst move may land."""

import numpy as np

from erpkernels.numerics.arrays import Array


def with_breakpoints(
    prices: Array, values: Array, breakpoints: Array, at_breakpoints: Array
) -> Array:
    """The values, with each breakpoint's nearest node raised by what interpolation misses.

    They are by (variance, price, ...). This moves a peak by less than a segment, an error of first
    order that refinement can see. A peak that was left out could be missed alike at every level.
    """
    at_breakpoints = np.broadcast_to(
        at_breakpoints, (len(values), breakpoints.size, *values.shape[2:])
    )
    inside = (prices[0] < breakpoints) & (breakpoints < prices[-1])
    by_price, at_breakpoints = np.moveaxis(values, 1, 0), np.moveaxis(at_breakpoints, 1, 0)[inside]
    raised = by_price.copy(order="K")
    for at, value in zip(breakpoints[inside], at_breakpoints, strict=True):
        right = np.searchsorted(prices, at)
        fraction = (at - prices[right - 1]) / (prices[right] - prices[right - 1])
        chord = by_price[right - 1] + fraction * (by_price[right] - by_price[right - 1])
        nearest = right - (fraction < 0.5)
        missed = value - np.maximum(chord, by_price[nearest])
        raised[nearest] = np.maximum(raised[nearest], by_price[nearest] + missed)
    return np.moveaxis(raised, 0, 1)
