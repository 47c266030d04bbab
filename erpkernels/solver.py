"""Both parties' dynamic programs, to a tolerance."""

from collections.abc import Container
from dataclasses import dataclass

from erpkernels.induction import Policy, induct
from erpkernels.measures.base import Measure, Problem
from erpkernels.refine import Refined, refine

Side = tuple[Problem, Measure]


@dataclass(frozen=True)
class Solution:
    lower: float
    price: float
    upper: float
    equal_risk: float
    error: float
    writer: Policy
    buyer: Policy

    @property
    def empty(self) -> bool:
        """Whether lower is above upper by more than numerical error can explain."""
        return self.lower - self.upper > 2 * self.error


class _Inductions:
    """Parties solved together. A second one is a writer who relies on the first's exercise."""

    def __init__(
        self, sides: list[Side], resolution: float, valued_dates: Container[int] | None
    ) -> None:
        self.valued_dates = valued_dates
        self.policies: list[Policy] = []
        for problem, measure in sides:
            self.policies.append(Policy(measure.scheme(problem, resolution), *self.policies))
        self.work = sum(policy.scheme.work for policy in self.policies)
        self.order = min(policy.scheme.order for policy in self.policies)
        self.slack = max(p.scheme.gap * p.contract.periods for p in self.policies)
        self.memory = sum(policy.memory for policy in self.policies)

    def solve(self) -> list[float]:
        induct(self.policies, self.valued_dates)
        return [policy.initial_risk() for policy in self.policies]


def solve_together(sides: list[Side], valued_dates: Container[int] | None) -> Refined[_Inductions]:
    return refine(lambda fine: _Inductions(sides, fine, valued_dates), sides[0][0].tolerance)


def solve(writer: Side, buyer: Side, valued_dates: Container[int] | None) -> Solution:
    """The equal risk price is the midpoint of the two programs (the paper's Proposition 1)."""
    problem = writer[0]
    groups = [[buyer, writer]] if problem.contract.commitment else [[buyer], [writer]]
    results = [solve_together(sides, valued_dates) for sides in groups]
    buyers, writers = (policy for result in results for policy in result.level.policies)
    buyer_risk, upper = (risk for result in results for risk in result.values)
    lower = 0.0 - buyer_risk
    rounding = 1e-12 * (problem.market.spot + problem.contract.strike)
    error = max(rounding, *(result.error for result in results))
    return Solution(lower, (lower + upper) / 2, upper, (upper - lower) / 2, error, writers, buyers)
