"""The returns that the direct recursion tries from a state.

They cover the range that u2 allows. They also include those that land on a breakpoint of the
payoff, and those after which a breakpoint can only just be reached.
"""

import numpy as np

from erpkernels.contracts.running_strike import RunningStrike
from erpkernels.measures.u2 import LOWEST_RETURN
from erpkernels.numerics.arrays import Array
from erpkernels.plans.u2.plan import DirectPlan
from erpkernels.plans.u2.variance_axis import date_by_date
from erpkernels.state import Move, State

_BISECTIONS = 40  # which reach rounding error


class Returns:
    def __init__(self, plan: DirectPlan) -> None:
        self._contract, self._space = plan.problem.contract, plan.problem.space
        _, self._floors, self._ceilings = date_by_date(plan.blocks)
        self._counts = plan.sizes

    def allowed(self, date: int, nodes: State) -> Array:
        """By (node, outcome). Before the last period there is one node."""
        last, nodes = date + 1 == self._contract.periods, nodes.indexed(np.s_[:, None])
        floor, ceiling = self._floors[date + 1], self._ceilings[date + 1]
        limits = [floor, ceiling] if last else [floor, min(self._floors[-1], ceiling), ceiling]
        ends = np.sqrt(np.maximum(limits - nodes.spent, 0.0))
        # The returns are concentrated at each limit, near which the next value is a square root.
        shares = np.sin(np.linspace(0, np.pi / 2, self._counts[date] + 1))
        sizes = (ends[:, :-1, None] + np.diff(ends)[..., None] * shares).reshape(len(ends), -1)
        returns = np.hstack([-sizes[:, ::-1], sizes, self._onto_breakpoints(date, nodes)])
        if not last:
            returns = np.hstack([returns, self._preimages(date, nodes, np.sort(returns[0]))[None]])
        sizes = np.abs(returns).clip(ends[:, :1], ends[:, -1:])
        return np.maximum(np.copysign(sizes, returns), LOWEST_RETURN)

    def _onto_breakpoints(self, date: int, nodes: State) -> Array:
        """The return onto each breakpoint, by (node, breakpoint), whether allowed or not."""
        contract, payouts = self._contract, self._contract.payouts
        breakpoints = contract.hints.beside_breakpoints(date + 1)
        if isinstance(contract, RunningStrike):
            breakpoints = (
                nodes.memory * contract.hints.pivot(date) * payouts.retained(date, date + 1)
            )
        elif contract.hints.convex:
            breakpoints = np.array([contract.strike * contract.discount(date + 1)])
        return np.asarray(payouts.before(date + 1, breakpoints) / nodes.price - 1)

    def _preimages(self, date: int, node: State, increasing: Array) -> Array:
        """Both sides of each return after which a breakpoint can only just be reached."""
        limits = np.array([self._floors[-1], self._ceilings[-1]])

        def exceeds(returns: Array) -> Array:
            """By return, whether going on to each breakpoint would pass each limit."""
            after = self._space.advance(date + 1, node, Move(1 + returns[:, None]))
            spent = after.spent + self._onto_breakpoints(date + 1, after).clip(-2, 2) ** 2
            return np.hstack([spent > limit for limit in limits])

        at_first = exceeds(increasing)
        segments, which = np.nonzero(at_first[:-1] != at_first[1:])
        low, high = increasing[segments], increasing[segments + 1]
        for _ in range(_BISECTIONS if segments.size else 0):
            middle = (low + high) / 2
            as_low = exceeds(middle)[np.arange(segments.size), which] == at_first[segments, which]
            low, high = np.where(as_low, middle, low), np.where(as_low, high, middle)
        return np.r_[low, high]
