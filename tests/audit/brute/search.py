"""Searches over the number of shares, for every node at once."""

import numpy as np

_GOLDEN = (5**0.5 - 1) / 2


def golden_section(objective, low, high, steps):
    """Where each entry of `objective` is least. It works in asinh(shares), to reach far."""
    if np.array_equal(low, high):
        return low
    low, high = np.arcsinh(low), np.arcsinh(high)
    best = low + _GOLDEN * (high - low)
    least, span = objective(np.sinh(best)), (high - low) * _GOLDEN**3
    direction = -np.ones_like(best)
    # The trial mirrors the best point in the bracket, which leaves only its side to track.
    for _ in range(steps):
        trial = best + direction * span
        value = objective(np.sinh(trial))
        better = value < least
        best, least = np.where(better, trial, best), np.minimum(value, least)
        direction, span = np.where(better, direction, -direction), span * _GOLDEN
    return np.sinh(best)


def brackets_of_minima(grid, values, most):
    """Ends by (minimum, node) around the lowest local minima of `values` by (point, node)."""
    padded = np.pad(values, [(1, 1), (0, 0)], constant_values=np.inf)
    is_minimum = (values < padded[:-2]) & (values <= padded[2:])
    count = min(is_minimum.sum(axis=0).max(), most)
    places = np.argsort(np.where(is_minimum, values, np.inf), axis=0)[:count]
    return grid[np.maximum(places - 1, 0)], grid[np.minimum(places + 1, grid.size - 1)]
