"""What refining a group is likely to cost, before anything is solved.

The cost of a level is that of its plan, as in refinement itself. Two coarse plans show how it grows
from level to level, and a regression on past solutions says at which level refinement will end.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from erpkernels.markets.base import Factor, Market
from erpkernels.markets.gbm import lognormal_mixture
from erpkernels.markets.outcomes import Outcomes
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.measures.nested import Nested
from erpkernels.measures.u1 import U1
from erpkernels.measures.u2 import U2
from erpkernels.numerics.interpolation import Nodes
from erpkernels.plans import fitted, limits
from erpkernels.plans.choice import plan_for
from erpkernels.plans.group import GroupPlan
from erpkernels.plans.nested import nested_quadrature, plan_nested
from erpkernels.plans.pilot import Pilot
from erpkernels.plans.plan import Plan
from erpkernels.plans.resolution import STEP, Resolution
from erpkernels.problem import Problem
from erpkernels.state import Move
from erpkernels.time_grid import Period

_LEVELS_APART = 2  # of the two plans
_USUAL_DIFFICULTY = 2_000  # the spot times the final price's deviation, in tolerances
_TIME_VALUE = 0.4  # of an option at the money, in the spot times that deviation
_JOINT_POINTS = 2.0  # in a sampled market's outcomes, over those of a return alone
_LEVELS_TO_SPARE = 3  # for memory, where too little is worse than too much


@dataclass(frozen=True)
class _Sketch(Market):
    """Has as many outcomes as a market that is estimated from sample paths, without drawing any."""

    source: Market

    sampled = True

    @property
    def factor(self) -> Factor | None:
        return self.source.factor

    def factor_nodes(self, resolution: float, cautious: float = 0.0) -> Nodes | None:
        return self.source.factor_nodes(resolution, cautious)

    def sample_steps(self, regimes: int, detail: float) -> float:
        return self.source.sample_steps(regimes, detail)

    def draw(self, rng: np.random.Generator, paths: int) -> Iterator[Move]:
        return self.source.draw(rng, paths)

    def outcomes(
        self, period: Period, factor: float, resolution: float, phase: float = 0.5
    ) -> Outcomes:
        part = 1.0, 0.0, self.period_deviation
        found = lognormal_mixture([part], self.carry(period), _JOINT_POINTS * resolution, phase)
        return found._replace(factors=np.full(found.returns.size, factor))

    def outcomes_by_date(
        self, factors: Sequence[float], resolution: float, detail: float
    ) -> list[list[Outcomes]]:
        return [
            [self.outcomes(self.dates.mean_period, at, resolution) for at in factors]
        ] * self.periods


def _rough_plan(problem: Problem, resolution: Resolution) -> Plan:
    """With no sample paths, no pilot, and no test of whether the risk is bounded."""
    market, measure = problem.market, problem.measure
    if market.sampled:
        terms = {field.name: getattr(market, field.name) for field in fields(Market)}
        problem = replace(problem, market=_Sketch(source=market, **terms))
    if isinstance(measure, Nested):
        quadrature = nested_quadrature(problem, measure, resolution)
        return plan_nested(problem, measure, quadrature, resolution)
    time_value = _TIME_VALUE * problem.contract.quantity * market.spot * market.life_deviation
    return plan_for(problem, resolution, Pilot(time_value))


def features_of(problem: Problem) -> dict[str, float]:
    """On which the last level is regressed."""
    contract, market, measure = problem.contract, problem.market, problem.measure
    size = contract.hints.most_paid or contract.quantity * market.spot * market.life_deviation
    families = {"u1": U1, "u2": U2, "nested": Nested, "final loss": FinalLoss}
    return {name: isinstance(measure, kind) for name, kind in families.items()} | {
        "difficulty": math.log2(size / problem.tolerance / _USUAL_DIFFICULTY),
        "not convex": not contract.hints.convex,
        "cost": problem.frictions.costly,
        "factor": bool(market.factor),
        "path": bool(contract.axes),
    }


class Forecast(NamedTuple):
    """Each plan's numbers are extrapolated to any level, as a geometric sequence."""

    coarse: tuple[float, float, float]  # work, and peak bytes without and with every date's hedges
    fine: tuple[float, float, float]
    last_level: float  # not a whole number, so that it changes smoothly with the problem
    effort: float

    def _at(self, which: int, level: float) -> float:
        coarse, fine = max(self.coarse[which], 1.0), max(self.fine[which], 1.0)
        return float(coarse * max(fine / coarse, 1.0) ** (level / _LEVELS_APART))

    def work_up_to(self, level: float) -> float:
        steps = range(math.floor(level) + 1)
        most = self.effort * limits.MAX_WORK
        return sum(min(self._at(0, level - back), most / 2**back) for back in steps)

    @property
    def seconds(self) -> float:
        return 1e-9 * fitted.OVERHEAD * self.work_up_to(self.last_level)

    def peak_bytes(self, with_hedges: bool) -> float:
        level = self.last_level + _LEVELS_TO_SPARE
        return min(self._at(1 + with_hedges, level), self.effort * limits.MAX_BYTES)


@lru_cache(maxsize=4096)
def forecast(group: tuple[Problem, ...]) -> Forecast:
    def numbers(plan: GroupPlan) -> tuple[float, float, float]:
        return plan.work, plan.least_bytes, plan.peak_bytes

    coarse, effort = GroupPlan(group, Resolution(), _rough_plan), group[0].effort
    if coarse.convergence.exact:
        return Forecast(numbers(coarse), numbers(coarse), 0.0, effort)
    fine = GroupPlan(group, Resolution().times(STEP**_LEVELS_APART), _rough_plan)
    expected = max(
        sum(fitted.LEVELS[name] * value for name, value in features_of(problem).items())
        for problem in group
    )
    return Forecast(
        numbers(coarse), numbers(fine), min(max(expected, 1), limits.FINEST_LEVEL), effort
    )
