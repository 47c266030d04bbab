"""The plans of the parties that are solved together, and what they cost in all.

A group is one party, or else a committed buyer and the writer who relies on that buyer's rule.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from erpkernels.contracts.nothing import Nothing
from erpkernels.dimensions import DATES
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.measures.u1 import U1
from erpkernels.measures.u2 import U2
from erpkernels.plans.plan import Convergence, Plan
from erpkernels.plans.resolution import Resolution
from erpkernels.problem import Problem

_OVERHEAD_BYTES = 1e6  # so that the number of small solutions in the cache is bounded too
_FOR_A_LINE = 0.25  # the resolution of an axis along which the value is linear

Planner = Callable[[Problem, Resolution], Plan]


def groups_of(writer: Problem, buyer: Problem) -> list[list[Problem]]:
    """The buyer comes first."""
    return [[buyer, writer]] if writer.committed else [[buyer], [writer]]


class PartyPlan(NamedTuple):
    own: Plan
    unwinding: Plan | None  # under frictions, for the shares that are left after exercise


class GroupPlan:
    def __init__(self, problems: Sequence[Problem], resolution: Resolution, plan: Planner) -> None:
        self.parties = [
            PartyPlan(plan(own, resolution), _unwinding(own, resolution, plan)) for own in problems
        ]
        self.plans = plans = [plan for party in self.parties for plan in party if plan]
        self.work = sum(plan.cost.work for plan in plans)
        slack = max(party.own.convergence.slack for party in self.parties)
        self.convergence = Convergence(
            min(plan.convergence.order for plan in plans),
            all(plan.convergence.smooth for plan in plans),
            all(plan.convergence.exact for plan in plans),
            slack * math.exp(problems[0].spot_range),  # a strike of a chain scales the solution
            any(plan.convergence.jumps for plan in plans),
        )
        self.parts = [
            part for part in _parts(problems) if any(part not in own.unused_parts for own in plans)
        ]
        # For the price alone.
        self.least_bytes = _OVERHEAD_BYTES + sum(plan.cost.step_bytes for plan in plans)
        self._date_bytes = sum(plan.cost.date_bytes for plan in plans)
        self._periods = problems[0].contract.periods
        # A buyer who decides on exercise needs every date's values, as well as the hedges.
        self._policy_bytes = sum(
            plan.cost.hedge_bytes
            + plan.problem.decides_exercise * self._periods * plan.cost.date_bytes
            for plan in plans
        )

    def kept_bytes(self, valued_dates: Sequence[int] | None) -> float:
        """Once solved. With no `valued_dates`, only the first dates are kept."""
        if valued_dates is None:
            return self.least_bytes
        values = min(len(valued_dates), self._periods) * self._date_bytes
        return self.least_bytes + values + self._policy_bytes

    @property
    def peak_bytes(self) -> float:
        """With hedges and grids."""
        return self.kept_bytes(range(DATES))


def _parts(problems: Sequence[Problem]) -> list[str]:
    """The fields of a Resolution that these problems use."""
    used = set()
    for problem in problems:
        market, measure = problem.market, problem.measure
        nested_and_held = problem.frictions.held_through and not isinstance(measure, FinalLoss)
        present = {
            "price": True,
            "quadrature": not (isinstance(measure, U1) or market.discrete),
            "path": isinstance(measure, U2) or any(not axis.levels for axis in problem.path_axes),
            "factor": market.factor and not market.factor.levels,
            "holding": problem.frictions.costly or nested_and_held,
            "wealth": isinstance(measure, FinalLoss),
        }
        used |= {part for part, is_present in present.items() if is_present}
    return [part for part in Resolution._fields if part in used]


def _unwinding(problem: Problem, resolution: Resolution, plan: Planner) -> Plan | None:
    if not (problem.trades_after_exercise and problem.contract.american):
        return None
    # Unless an amount or u1's corridor sets a scale, the risk of unwinding is in proportion to the
    # price, and the coarsest nodes read it exactly.
    has_scale = problem.frictions.limited or problem.others or problem.contract.payouts.cash
    if problem.measure.coherent and not (has_scale or isinstance(problem.measure, U1)):
        resolution = resolution._replace(price=_FOR_A_LINE)
    return plan(replace(problem, contract=Nothing.after(problem.contract)), resolution)
