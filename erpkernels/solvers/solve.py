"""Both parties' dynamic programs, to a tolerance, and the price that equates their risks."""

from collections.abc import Container
from dataclasses import dataclass

from erpkernels.measures.final_loss import FinalLoss
from erpkernels.numerics.threads import in_order
from erpkernels.solvers.choice import scheme_for
from erpkernels.solvers.induction import Policy, induct
from erpkernels.solvers.problem import Problem
from erpkernels.solvers.refine import Refined, refine
from erpkernels.solvers.wealth.scheme import WealthProgram, root

Party = Policy | WealthProgram
Dates = Container[int] | None  # whose values are kept; None keeps no hedges either


@dataclass(frozen=True)
class Solution:
    lower: float
    price: float
    upper: float
    equal_risk: float
    error: float
    writer: Party
    buyer: Party

    @property
    def empty(self) -> bool:
        """Whether lower is above upper by more than numerical error can explain."""
        return self.lower - self.upper > 2 * self.error

    @property
    def converged(self) -> bool:
        return self.error <= self.writer.problem.tolerance

    def notes(self) -> list[str]:
        problems = (self.writer.problem, self.buyer.problem)
        notes = list(dict.fromkeys(note for p in problems for note in p.measure.remarks(p.market)))
        if not self.converged:
            notes.append(
                f"The tolerance of {problems[0].tolerance:.3g} was not reached: on the finest grid "
                f"allowed the error is about {self.error:.3g}. Accept that, or use fewer periods."
            )
        if self.empty:
            notes.append(
                "The fair price interval is empty, as lower is above upper. The price still "
                "exists, and leaves both parties with negative risk."
            )
        return notes


class Induction:
    """Parties solved together. A second one is a writer who relies on the first's exercise."""

    def __init__(self, problems: list[Problem], resolution: float, valued_dates: Dates) -> None:
        self.valued_dates = valued_dates
        self.policies: list[Policy] = []
        for problem in problems:
            self.policies.append(Policy(scheme_for(problem, resolution), *self.policies))
        schemes = [policy.scheme for policy in self.policies]
        self.work = sum(scheme.work for scheme in schemes)
        self.order = min(scheme.order for scheme in schemes)
        self.slack = max(scheme.gap * scheme.contract.periods for scheme in schemes)
        self.memory = sum(policy.memory for policy in self.policies)

    def solve(self) -> list[float]:
        induct(self.policies, self.valued_dates)
        return [policy.initial_risk() for policy in self.policies]


def solve_together(problems: list[Problem], valued_dates: Dates) -> Refined[Induction]:
    return refine(lambda fine: Induction(problems, fine, valued_dates), problems[0].tolerance)


def _solve_alone(problem: Problem, valued_dates: Dates) -> tuple[Party, float]:
    measure = problem.measure
    if isinstance(measure, FinalLoss):
        program = refine(
            lambda fine: WealthProgram(problem, measure, fine, valued_dates), problem.tolerance
        )
        return program.level, program.error
    refined = solve_together([problem], valued_dates)
    return refined.level.policies[0], refined.error


def solve(writers: Problem, buyers: Problem, valued_dates: Dates) -> Solution:
    problem = writers
    writer: Party
    buyer: Party
    if problem.contract.commitment and problem.contract.exercised_early:
        both = solve_together([buyers, writers], valued_dates)
        (buyer, writer), errors = both.level.policies, [both.error]
    else:
        (buyer, buyers_error), (writer, writers_error) = in_order(
            lambda own: _solve_alone(own, valued_dates), (buyers, writers)
        )
        errors = [buyers_error, writers_error]
    lower, upper = 0.0 - buyer.initial_risk(), writer.initial_risk()
    rounding = 1e-12 * (problem.market.spot + problem.contract.strike)

    # Under cash-invariant measures the price is the midpoint (the paper's Proposition 1).
    price, equal_risk = (lower + upper) / 2, (upper - lower) / 2
    if not (writers.measure.cash_invariant and buyers.measure.cash_invariant):
        margin = 1e-6 * problem.market.spot
        price = root(
            lambda premium: writer.risk_with(premium) - buyer.risk_with(-premium),
            min(lower, upper) - margin, max(lower, upper) + margin,
        )  # fmt: skip
        equal_risk = writer.risk_with(price)
    for party, capital in ((writer, price), (buyer, -price)):
        if isinstance(party, WealthProgram):
            party.start_with(capital)
    return Solution(lower, price, upper, equal_risk, max(rounding, *errors), writer, buyer)
