"""The least of f(a) + cost(a) on a box, where f is convex and a is bought at asks and sold at bids.

Each *cut* is a plane that touches f from below. A linear programme over the cuts gives a lower
bound, and the *gap* is how far the best value so far lies above that. The next trial is the point
nearest to the best at which the cuts promise to close a share of the gap. This is the level method
of Lemaréchal, Nemirovskii and Nesterov.

The amounts are split as bought less sold, both from 0 up, so that the cost is linear.
"""

import math

import numpy as np

from erpkernels.numerics.arrays import Array

_TINY = 1e-12


def _split(amounts: Array) -> Array:
    return np.r_[amounts.clip(min=0), (-amounts).clip(min=0)]


def _shortest_within(rows: Array, least: Array) -> Array | None:
    """The shortest x with rows @ x ≥ least, by Lawson and Hanson's reduction to least squares."""
    from scipy.optimize import nnls  # slow to load

    system, target = np.vstack([rows.T, least]), np.r_[np.zeros(rows.shape[1]), 1.0]
    try:
        residual = system @ nnls(system, target)[0] - target
    except RuntimeError:  # it ran out of iterations
        return None
    return None if residual[-1] > -_TINY else -residual[:-1] / residual[-1]


class Cuts:
    def __init__(self, bids: Array, asks: Array, most: float, metric: Array, noise: Array) -> None:
        """`metric` measures distance in bought and sold. `noise` is by how much a slope may err."""
        self._prices, self._most, self._size = np.r_[asks, -bids], most, bids.size
        self._from_round, self._noise = np.linalg.inv(np.linalg.cholesky(metric).T), noise
        self._slopes, self._cut_at, self._points = np.empty((3, 0, bids.size))
        self._heights, self._values = np.empty((2, 0))  # of the cuts at zero; of f at the points

    def add_value(self, amounts: Array, value: float) -> None:
        self._points, self._values = np.vstack([self._points, amounts]), np.r_[self._values, value]

    def add_cut(self, amounts: Array, value: float, slopes: Array) -> None:
        self.add_value(amounts, value)
        self._slopes = np.vstack([self._slopes, slopes])
        self._cut_at = np.vstack([self._cut_at, amounts])
        self._heights = np.r_[self._heights, value - slopes @ amounts]

    def total(self, amounts: Array, value: float) -> float:
        """Given f there."""
        return float(value + self._prices @ _split(amounts))

    def ranked(self) -> tuple[Array, Array]:
        """The amounts so far that are in the box, and their totals, the least first."""
        totals = np.array(list(map(self.total, self._points, self._values)))
        inside = np.flatnonzero(abs(self._points).max(axis=1) <= self._most)
        order = inside[np.argsort(totals[inside], kind="stable")]
        return self._points[order], totals[order]

    def _planes(self) -> tuple[Array, Array]:
        """Of the total. Slopes are found numerically, so a cut is lowered until it passes below
        every known value, and by what its noise may add on the way to the best amounts."""
        above = self._points @ self._slopes.T + self._heights - self._values[:, None]
        doubt = np.linalg.norm(self._noise * (self._cut_at - self.ranked()[0][0]), axis=1)
        slopes = np.hstack([self._slopes, -self._slopes]) + self._prices
        return slopes, self._heights - above.max(axis=0) - doubt

    def lower_bound(self) -> tuple[float, Array]:
        """With the amounts at which the cuts reach it."""
        from scipy.optimize import linprog  # slow to load

        slopes, heights = self._planes()
        found = linprog(
            np.r_[np.zeros(2 * self._size), 1.0],
            A_ub=np.c_[slopes, -np.ones(heights.size)],
            b_ub=-heights,
            bounds=[(0, self._most)] * (2 * self._size) + [(None, None)],
        )
        if not found.success:
            return -math.inf, self.ranked()[0][0]
        return float(found.fun), self._net(found.x[:-1])

    def _net(self, split: Array) -> Array:
        bought, sold = split.clip(0, self._most).reshape(2, -1)
        return bought - sold

    def nearest_below(self, level: float) -> Array | None:
        """The amounts nearest to the best at which no cut is above the level, if they are found."""
        (slopes, heights), centre = self._planes(), _split(self.ranked()[0][0])
        rows = np.vstack([-slopes, np.eye(centre.size), -np.eye(centre.size)])
        least = np.r_[heights - level + slopes @ centre, -centre, centre - self._most]
        rows = rows @ self._from_round
        lengths = np.linalg.norm(rows, axis=1) + _TINY
        rows, least = rows / lengths[:, None], least / lengths
        if (unit := least.max()) <= 0:  # the step is about this long, and is found best near 1
            return None
        step = _shortest_within(rows, least / unit)
        return None if step is None else self._net(centre + unit * self._from_round @ step)
