"""The returns that u2 allows from any one state, with those that land on a corner among them."""

import math

import numpy as np

from erpkernels.contracts.running_strike import RunningStrike
from erpkernels.measures.u2 import Blocks
from erpkernels.numerics.arrays import Array
from erpkernels.operators.u2.kernels import LOWEST_RETURN
from erpkernels.plans.u2.variance_axis import date_by_date
from erpkernels.problem import Problem
from erpkernels.state import Move, State

# Sizes between two limits at resolution 1: from the spot, and from each state that it leads to.
_FROM_THE_SPOT, _FROM_THE_NEXT = 100, 4
_BISECTIONS = 40


class Returns:
    def __init__(self, problem: Problem, blocks: Blocks, resolution: float) -> None:
        self._contract, self._space = problem.contract, problem.space
        _, self._floors, self._ceilings = date_by_date(blocks)
        self._counts = [math.ceil(each * resolution) for each in (_FROM_THE_SPOT, _FROM_THE_NEXT)]
        corners = 2 * len(self._contract.corners) + 2
        each = (4 * self._counts[0] + corners, 2 * self._counts[1] + corners)
        self.paths = math.prod(each[: self._contract.periods])

    def allowed(self, date: int, nodes: State) -> Array:
        """By (node, outcome). Before the last period there is one node."""
        last, nodes = date + 1 == self._contract.periods, nodes.indexed(np.s_[:, None])
        floor, ceiling = self._floors[date + 1], self._ceilings[date + 1]
        limits = [floor, ceiling] if last else [floor, min(self._floors[-1], ceiling), ceiling]
        ends = np.sqrt(np.maximum(limits - nodes.spent, 0.0))
        # They crowd at each limit, beside which the next value is a square root.
        shares = np.sin(np.linspace(0, np.pi / 2, self._counts[date] + 1))
        sizes = (ends[:, :-1, None] + np.diff(ends)[..., None] * shares).reshape(len(ends), -1)
        returns = np.hstack([-sizes[:, ::-1], sizes, self._onto_corners(date, nodes)])
        if not last:
            returns = np.hstack([returns, self._echoes(date, nodes, np.sort(returns[0]))[None]])
        sizes = np.abs(returns).clip(ends[:, :1], ends[:, -1:])
        return np.maximum(np.copysign(sizes, returns), LOWEST_RETURN)

    def _onto_corners(self, date: int, nodes: State) -> Array:
        """By (node, corner), whether they are allowed or not."""
        contract, payouts = self._contract, self._contract.payouts
        corners = contract.beside_corners(date + 1)
        if isinstance(contract, RunningStrike):
            corners = nodes.memory * contract.pivot(date) * payouts.kept(1)
        elif contract.convex:
            corners = np.array([contract.strike * contract.discount(date + 1)])
        return np.asarray(payouts.before(date + 1, corners) / nodes.price - 1)

    def _echoes(self, date: int, node: State, increasing: Array) -> Array:
        """Just either side of each return after which a corner takes the last floor or ceiling."""
        limits = np.array([self._floors[-1], self._ceilings[-1]])

        def exceeds(returns: Array) -> Array:
            """By (return, corner and limit)."""
            after = self._space.advance(date + 1, node, Move(1 + returns[:, None]))
            spent = after.spent + self._onto_corners(date + 1, after).clip(-2, 2) ** 2
            return np.hstack([spent > limit for limit in limits])

        at_first = exceeds(increasing)
        cells, which = np.nonzero(at_first[:-1] != at_first[1:])
        low, high = increasing[cells], increasing[cells + 1]
        for _ in range(_BISECTIONS if cells.size else 0):
            middle = (low + high) / 2
            as_low = exceeds(middle)[np.arange(cells.size), which] == at_first[cells, which]
            low, high = np.where(as_low, middle, low), np.where(as_low, high, middle)
        return np.r_[low, high]
