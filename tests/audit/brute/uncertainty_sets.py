"""The moves that `u1` and `u2` allow, as markets without chances. A sample can only miss some."""

import math

import numpy as np

from tests.audit.brute.nodes import Nodes, counts
from tests.audit.brute.party import Party, UnboundedError, UndecidedError

# For each number of periods, each period's points at resolution 0. Between its corners the last
# period's loss is a line, so there the ends suffice.
_U1_POINTS = {1: (2000,), 2: (400, 2), 3: (24, 24, 2)}
_U2_SIZES = {1: (1000,), 2: (400, 2), 3: (70, 7, 2)}
_BESIDE = 1e-10  # how far from a jump its two sides are taken
_SCAN = 8  # points searched for a root, for each size of move


def _first_root(points, values):
    """Where each row first falls below zero. A row that never does gives one of its points."""
    rows, after = np.arange(len(points)), np.maximum((values < 0).argmax(axis=1), 1)
    above, below = np.maximum(values[rows, after - 1], 0), np.maximum(-values[rows, after], 1e-100)
    return ((points[rows, after - 1] * below + points[rows, after] * above) / (above + below))[
        :, None
    ]


def _both_sides(corners):
    return np.hstack([corners * (1 - _BESIDE), corners * (1 + _BESIDE)])


class U1:
    """The memory is the growth so far."""

    first_memory, exact = 1.0, False

    def __init__(self, party: Party, resolution):
        self.points = counts(_U1_POINTS, party, resolution)
        times = party.step * np.arange(1, party.periods + 1)
        periods = map(party.in_period, range(party.periods))
        excess = np.cumsum([(own["drift"] - own["rate"]) * own.step for own in periods])
        centres = excess - party["volatility"] ** 2 / 2 * times
        widths = party["gamma"] * party["volatility"] * np.sqrt(times)
        self.lows, self.highs = np.exp(centres - widths), np.exp(centres + widths)
        if self.lows.max() >= 1 or self.highs.min() <= 1:
            if party.limited or party.pays_costs:
                raise UndecidedError("u1 with frictions and no flat path is not defined")
            raise UnboundedError

    def branch(self, nodes: Nodes, memories):
        date = nodes.date
        ends = np.linspace(self.lows[date:].max(), self.highs[date:].min(), self.points[date])
        across = ends / memories[:, None]
        special = np.hstack([_both_sides(nodes.corners()), np.ones((len(memories), 1))])
        growths = np.hstack([across, np.clip(special, across[:, :1], across[:, -1:])])
        return growths, None, growths * memories[:, None]


class U2:
    """The memory is the sum of squared returns."""

    first_memory, exact = 0.0, False

    def __init__(self, party: Party, resolution):
        self.sizes = counts(_U2_SIZES, party, resolution)
        blocks = party.get("blocks", round(math.sqrt(party.periods)))
        self.ends = np.round(np.arange(1, blocks + 1) * party.periods / blocks)
        centres = party["volatility"] ** 2 * party.step * self.ends
        widths = party["gamma"] * np.sqrt(self.ends)
        self.floors, self.ceilings = centres - widths, centres + widths
        cost = max(map(party.cost, range(party.periods + 1)))
        self.spread = 2 * cost / (1 - cost)

    def branch(self, nodes: Nodes, memories):
        date = nodes.date
        spent, block = memories[:, None], np.searchsorted(self.ends, date + 1)
        most = np.sqrt(np.maximum(self.ceilings[block] - spent, 0))
        to_floors = np.sqrt(np.maximum(self.floors[block:] - spent, 0))
        least = to_floors[:, :1] * (self.ends[block] == date + 1)
        sizes = least + (most - least) * np.linspace(0, 1, self.sizes[date])
        if date + 1 < self.ends[-1]:
            sizes = np.hstack([sizes, np.clip(to_floors, least, most)])
        if date + 1 < self.ends[-1] and self.spread:  # keeps back enough to cross the spread later
            sizes = np.hstack([sizes, np.sqrt(np.maximum(most**2 - self.spread**2, least**2))])
        to_corners = _both_sides(nodes.corners()) - 1
        if date + 2 == self.ends[-1]:
            to_corners = np.hstack([to_corners, *self._a_move_from_corners(nodes, spent, most)])
        allowed = np.copysign(np.clip(np.abs(to_corners), least, most), to_corners)
        returns = np.hstack([-sizes, sizes, allowed])
        return 1 + returns, None, spent + returns**2

    def _a_move_from_corners(self, nodes: Nodes, spent, most):
        """The returns after which the least or the largest last move just reaches a corner."""
        returns = most * np.linspace(-1, 1, _SCAN * self.sizes[nodes.date])
        last_moves = nodes.after(1 + returns).corners().T.reshape(-1, *returns.shape) - 1
        for total in spent + returns**2 + last_moves**2:
            for limit in (self.floors[-1], self.ceilings[-1]):
                yield _first_root(returns, total - limit)
                yield _first_root(returns[:, ::-1], total[:, ::-1] - limit)
