"""The density of the log return and the variance, after days that each have one normal shock.

The probability of (log return so far, variance) is carried forward on a grid, a day at a time. Each
node sends its probability to wherever each shock leads. There it is shared among the sixteen nodes
around, with the weights of cubic interpolation. So the mean of any smooth function is as accurate
as interpolating it would be, and there is no sampling noise. Some of the shares are negative.

The log return's nodes follow its mean and its deviation so far. The variance's are even in s,
where v = least cosh² s, and `least` follows from days with no shock. A small s is about the size of
the shocks that it took to get there, and a large one is about the logarithm of the volatility.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from erpkernels.markets.return_law import LONGEST
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import sinh_grid
from erpkernels.numerics.jit import inline, kernel

# (variance, shock) -> the day's log return less its carry, and the next variance
Day = Callable[[Array, Array], tuple[Array, Array]]

# These numbers are tuned, and are for resolution 1. Spacings fall as the square root of the
# resolution, so that a cubic's error falls as its square.
_RETURN_SPACING, _CORE = 0.17, 3.0  # in deviations: at the mean, and where they begin to widen
# The spacing in s is the first number times the s that a usual shock causes in one day. That s is
# capped at the second number, so that a strong GARCH still has enough nodes.
_VARIANCE_SPACING, _LARGE_SIZE = 0.14, 0.35
_SHOCK_SPACING, _WIDEST_SHOCKS = 0.04, 0.6  # for each day of the period, and at most
_NEGLIGIBLE = 1e-11  # a probability that is not sent on
_SENT_A_DAY = 30_000  # for the model of cost: a rough count that matches measured times


class Density(NamedTuple):
    log_returns: Array
    sizes: Array  # the variance's coordinates, from 0 up
    least: float
    probabilities: Array  # by (variance, log return)

    def variances(self, sizes: Array) -> Array:
        return self.least * np.cosh(sizes) ** 2


@inline
def _cubic(t: Any) -> tuple[float, float, float, float]:
    """Lagrange's weights on -1, 0, 1 and 2."""
    return (
        -t * (t - 1) * (t - 2) / 6,
        (t + 1) * (t - 1) * (t - 2) / 2,
        -(t + 1) * t * (t - 2) / 2,
        (t + 1) * t * (t - 1) / 6,
    )


@kernel
def _sent_on(
    before: Density, chances: Array, moves: Array, rows: Array, nodes: Array, negligible: float
) -> Array:
    """The next day's probabilities, on those `nodes` of the log return.

    `moves` and `rows` are by (variance, shock): the day's log return, and the fractional node of
    variance that it leads to.
    """
    out, line = np.zeros((int(rows.max()) + 3, nodes.size)), np.zeros(nodes.size)
    scales = np.ones((nodes.size - 3, 4))  # of the Lagrange weights on each four nodes
    for first, own, other in np.ndindex(nodes.size - 3, 4, 4):
        if own != other:
            scales[first, own] /= nodes[first + own] - nodes[first + other]
    for row, shock in np.ndindex(moves.shape[0], chances.size):
        lowest, first = -1, 0
        for column in range(before.log_returns.size):
            sent = before.probabilities[row, column] * chances[shock]
            if -negligible < sent < negligible:
                continue
            x = min(max(before.log_returns[column] + moves[row, shock], nodes[0]), nodes[-1])
            while first < nodes.size - 4 and x > nodes[first + 2]:
                first += 1
            lowest = first if lowest < 0 else lowest
            a, b = x - nodes[first], x - nodes[first + 1]
            c, d = x - nodes[first + 2], x - nodes[first + 3]
            line[first] += sent * scales[first, 0] * b * c * d
            line[first + 1] += sent * scales[first, 1] * a * c * d
            line[first + 2] += sent * scales[first, 2] * a * b * d
            line[first + 3] += sent * scales[first, 3] * a * b * c
        if lowest < 0:
            continue
        below, reached = int(rows[row, shock]), line[lowest : first + 4]
        for step, weight in enumerate(_cubic(rows[row, shock] - below)):
            to = out[abs(below + step - 1), lowest : first + 4]  # a size of -1 is a size of 1
            for i in range(reached.size):
                to[i] += weight * reached[i]
        reached[:] = 0.0
    return out


def _sizes(variances: Array, least: float) -> Array:
    return np.arccosh(np.sqrt(np.maximum(variances / least, 1.0)))


def _shocks(days: int, fine: float, negligible: float) -> tuple[Array, Array]:
    """A day's shocks and their chances, by the midpoint rule.

    A sum over few days keeps the gaps between the shocks, so a short period gets closer ones.
    """
    spacing = min(_SHOCK_SPACING * days, _WIDEST_SHOCKS) / fine
    half = np.arange(spacing / 2, math.sqrt(-2 * math.log(negligible)), spacing)
    shocks = np.r_[-half[::-1], half]
    chances = np.exp(-(shocks**2) / 2)
    return shocks, chances / chances.sum()


def after_the_days(
    day: Day, days: int, variance: float, usual: float, resolution: float
) -> Density:
    """From that variance. The nodes are spaced for what a shock does to the `usual` one."""
    fine, negligible = math.sqrt(resolution), _NEGLIGIBLE / resolution**2
    shocks, chances = _shocks(days, fine, negligible)
    calm, *shocked = day(np.array(usual), np.array([0.0, -1.0, 1.0]))[1]
    usual_size = float(_sizes(np.array(shocked).mean(), calm)) or _LARGE_SIZE
    size_step = _VARIANCE_SPACING * min(usual_size, _LARGE_SIZE) / fine
    density, squares = Density(np.zeros(1), np.zeros(1), variance, np.ones((1, 1))), 0.0
    for _ in range(days):
        moves, following = day(density.variances(density.sizes)[:, None], shocks)
        least = float(day(np.array(density.least), np.array(0.0))[1])
        sent = np.abs(density.probabilities).max(axis=1)[:, None] * chances >= negligible
        rows = sent * _sizes(following, least) / size_step

        moves = moves.clip(-LONGEST, LONGEST)
        squares += density.probabilities.sum(axis=1) @ moves**2 @ chances
        ends = density.log_returns[[0, -1]] + [moves[sent].min(), moves[sent].max()]
        low, high = ends.clip(-LONGEST, LONGEST)
        core, spacing = _CORE * math.sqrt(squares), _RETURN_SPACING / _CORE / fine
        margin = 2 * core * spacing  # so that there are always the four nodes of a cubic
        nodes = sinh_grid(max(-squares / 2, low), core, spacing, low - margin, high + margin)

        found = _sent_on(density, chances, moves, rows, nodes, negligible)
        reached, columns = np.nonzero(np.abs(found) >= negligible)
        count, kept = reached.max() + 1, slice(columns.min(), columns.max() + 1)
        sizes = size_step * np.arange(count)
        density = Density(nodes[kept], sizes, least, found[:count, kept].copy())
    return density


def steps_of_days(days: int, resolution: float) -> float:
    """About how many probabilities `after_the_days` sends on, for the model of cost."""
    return float(_SENT_A_DAY * days * resolution**1.5)
