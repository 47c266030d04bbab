"""A plan says how finely one party's problem is solved. An operator follows it, and chooses
nothing.

Each family of risk measures has a subclass with its own grids, and a function that makes one for a
problem and a resolution. Their constants change how fast a price converges, and never what it
converges to.
"""

from dataclasses import dataclass

from erpkernels.plans import limits
from erpkernels.plans.cost import Cost
from erpkernels.problem import Problem
from erpkernels.state import Axis, StateSpace


@dataclass(frozen=True)
class Convergence:
    """What refinement may assume about the error."""

    order: float = 1.0  # the error falls at least as fast as this power of the spacing
    smooth: bool = False  # a density smooths the value on each date, so the error falls steadily
    exact: bool = False  # there is none, as every kink of the value is a node
    slack: float = 0.0  # an error that comparing levels would not show, such as the searches'
    jumps: bool = False  # between nodes, so that the error beats the order only by luck

    @property
    def likely_order(self) -> float:
        return limits.BEST_ORDER if self.smooth else self.order


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    problem: Problem
    cost: Cost
    convergence: Convergence
    search_tolerance: float = 0.0  # by which one search for a hedge may miss the least risk
    account: tuple[Axis, ...] = ()  # the axes that the party's own trades move
    unused_parts: tuple[str, ...] = ()  # of a Resolution, although the problem has them

    @property
    def space(self) -> StateSpace:
        return self.problem.space._replace(axes=(*self.account, *self.problem.space.axes))
