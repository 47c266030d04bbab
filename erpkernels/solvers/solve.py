"""Both parties' dynamic programs, to a tolerance, and the price that equates their risks."""

from dataclasses import dataclass

from erpkernels.numerics.roots import root
from erpkernels.numerics.threads import in_order
from erpkernels.solvers.choice import policy_for
from erpkernels.solvers.induction import Dates, Policy, induct
from erpkernels.solvers.problem import Problem
from erpkernels.solvers.proven import proven_range
from erpkernels.solvers.refine import Refined, refine

_ROUNDING = 1e-12  # of the spot plus the strike: no error is reported as less
_BRACKET = 1e-6  # of the spot, so that the price is bracketed even where the bounds meet


@dataclass(frozen=True)
class Solution:
    lower: float
    price: float
    upper: float
    equal_risk: float
    error: float
    writer: Policy
    buyer: Policy
    tolerance: float
    would_take: str  # to reach the tolerance, if that was not done
    doubts: tuple[str, ...] = ()  # checks that it failed

    @property
    def empty(self) -> bool:
        """Whether lower is above upper by more than numerical error can explain."""
        return self.lower - self.upper > 2 * self.error

    @property
    def converged(self) -> bool:
        return self.error <= self.tolerance and not self.doubts

    def notes(self) -> list[str]:
        problems = (self.writer.problem, self.buyer.problem)
        notes = list(dict.fromkeys(note for p in problems for note in p.measure.remarks(p.market)))
        notes += [*problems[0].contract.remarks(), *self.doubts]
        if self.error > self.tolerance:
            further = f" Reaching it would take {self.would_take}." if self.would_take else ""
            notes.append(
                f"The tolerance of {self.tolerance:.3g} was not reached: the error is about "
                f"{self.error:.3g}.{further} A tolerance of {1.1 * self.error:.2g} is within "
                "reach; fewer periods also help."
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
        self.label = f" for the {problems[-1].party_name} at resolution {resolution:.2g}"
        self.policies: list[Policy] = []
        for problem in problems:
            self.policies.append(policy_for(problem, resolution, *self.policies))
        every = [own for policy in self.policies for own in (policy, policy.unwinding) if own]
        schemes = [policy.scheme for policy in every]
        self.work = sum(scheme.work for scheme in schemes)
        self.order = min(scheme.order for scheme in schemes)
        self.slack = max(policy.scheme.slack for policy in self.policies)
        self.memory = sum(policy.memory for policy in self.policies)

    def solve(self) -> list[float]:
        induct(self.policies, self.valued_dates, self.label)
        return [number for policy in self.policies for number in policy.opening.watched]

    def beyond_proof(self) -> float:
        return max(abs(policy.opening.bound - _held_to_proof(policy)) for policy in self.policies)


def _held_to_proof(policy: Policy) -> float:
    """The party's bound, moved if need be to the nearest that it could really be."""
    floor, cap = proven_range(policy.problem)
    return min(max(policy.opening.bound, floor), cap)


def solve_together(problems: list[Problem], valued_dates: Dates) -> Refined[Induction]:
    return refine(lambda fine: Induction(problems, fine, valued_dates), problems[0].tolerance)


def solve(writer: Problem, buyer: Problem, valued_dates: Dates) -> Solution:
    contract, spot = writer.contract, writer.market.spot
    committed = contract.commitment and contract.exercised_early
    groups = [[buyer, writer]] if committed else [[buyer], [writer]]
    refined = list(in_order(lambda group: solve_together(group, valued_dates), groups))
    buyers, writers = (policy for each in refined for policy in each.level.policies)
    error = max(_ROUNDING * (spot + contract.strike), *(each.error for each in refined))
    error += contract.unseen
    lower, upper = 0.0 - _held_to_proof(buyers), _held_to_proof(writers)

    # Under cash-invariant measures the price is the midpoint (the paper's Proposition 1).
    price, equal_risk = (lower + upper) / 2, (upper - lower) / 2
    if not (writer.measure.cash_invariant and buyer.measure.cash_invariant):
        ends = -buyers.opening.bound, writers.opening.bound
        price = root(
            lambda premium: writers.opening.risk_with(premium) - buyers.opening.risk_with(-premium),
            min(ends) - _BRACKET * spot,
            max(ends) + _BRACKET * spot,
        )
        equal_risk = writers.opening.risk_with(price)
    writers.opening.start_with(price)
    buyers.opening.start_with(-price)
    would_take = max(refined, key=lambda each: each.error).would_take
    doubts = tuple(
        f"The {policy.problem.party_name}'s result lies {excess:.3g} outside limits that hold for "
        "any such contract. It was moved back to them, and cannot be trusted."
        for policy in (writers, buyers)
        if (excess := abs(policy.opening.bound - _held_to_proof(policy))) > writer.tolerance
    )
    return Solution(
        lower,
        price,
        upper,
        equal_risk,
        error,
        writers,
        buyers,
        writer.tolerance,
        would_take,
        doubts,
    )
