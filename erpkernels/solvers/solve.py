"""Both parties' dynamic programs, to a tolerance, and the price that equates their risks."""

import math
from dataclasses import dataclass

from erpkernels.measures.final_loss import FinalLoss
from erpkernels.numerics.roots import root
from erpkernels.numerics.threads import in_order
from erpkernels.problem import Problem
from erpkernels.solvers.cache import keep, kept_or_new, shared_form
from erpkernels.solvers.induction import Dates
from erpkernels.solvers.party_solution import Position
from erpkernels.solvers.refine import Refined, refine

_ROUNDING = 1e-12  # of the spot plus the strike: no error is reported as less
_RUIN_DEVIATIONS = 3.0  # of the final price
_BRACKET = 1e-6  # of the spot, so that the price is bracketed even where the bounds meet


@dataclass(frozen=True)
class Solution:
    lower: float
    price: float
    upper: float
    equal_risk: float
    error: float
    writer: Position
    buyer: Position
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


class Level:
    """The parties' positions on the grids of one resolution."""

    def __init__(self, problems: list[Problem], resolution: float, valued_dates: Dates) -> None:
        self._problems, self._key = problems, (shared_form(problems), resolution, valued_dates)
        self._induction = induction = kept_or_new(*self._key)
        self.work, self.memory = induction.work, induction.memory
        self.order, self.steady, self.slack = induction.order, induction.steady, induction.slack
        self.exact = induction.exact
        self.positions: list[Position] = []

    def solve(self) -> list[float]:
        self._induction.solve()
        keep(*self._key, self._induction)
        self.positions = list(map(Position, self._problems, self._induction.policies))
        return [amount for position in self.positions for amount in position.watched]

    def pass_over(self) -> None:
        self._induction.keep_only_openings()

    def beyond_proof(self) -> float:
        return max(abs(position.computed - position.bound) for position in self.positions)


def solve_together(problems: list[Problem], valued_dates: Dates) -> Refined[Level]:
    return refine(lambda fine: Level(problems, fine, valued_dates), problems[0].tolerance)


def solve(writer: Problem, buyer: Problem, valued_dates: Dates) -> Solution:
    contract, spot = writer.contract, writer.market.spot
    committed = contract.commitment and contract.exercised_early
    groups = [[buyer, writer]] if committed else [[buyer], [writer]]
    refined = list(in_order(lambda group: solve_together(group, valued_dates), groups))
    buyers, writers = (own for each in refined for own in each.level.positions)
    error = max(_ROUNDING * (spot + contract.strike), *(each.error for each in refined))
    error += contract.unseen
    lower, upper = 0.0 - buyers.bound, writers.bound

    # Under cash-invariant measures the price is the midpoint (the paper's Proposition 1).
    price, equal_risk = (lower + upper) / 2, (upper - lower) / 2
    if not (writer.measure.cash_invariant and buyer.measure.cash_invariant):
        ends = -buyers.computed, writers.computed
        price = root(
            lambda premium: writers.risk_with(premium) - buyers.risk_with(-premium),
            min(ends) - _BRACKET * spot,
            max(ends) + _BRACKET * spot,
        )
        equal_risk = writers.risk_with(price)
    writers.start_with(price)
    buyers.start_with(-price)
    would_take = max(refined, key=lambda each: each.error).would_take
    doubts = tuple(
        f"The {own.problem.party_name}'s result lies {excess:.3g} outside limits that hold for "
        "any such contract. It was moved back to them, and cannot be trusted."
        for own in (writers, buyers)
        if (excess := abs(own.computed - own.bound)) > writer.tolerance
    )
    doubts += tuple(dict.fromkeys(filter(None, map(_doubt_about_ruin, (writer, buyer)))))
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


def _doubt_about_ruin(problem: Problem) -> str:
    """A price of zero is solved as a tiny one, on which an unlimited position could still bet."""
    market, bets = (
        problem.market,
        isinstance(problem.measure, FinalLoss) or not problem.measure.coherent,
    )
    fall = _RUIN_DEVIATIONS * market.volatility * math.sqrt(market.maturity)
    likely = problem.contract.payouts.cash_to_come(0) > market.spot * math.exp(-fall)
    if not (likely and bets and problem.frictions.open_sides and market.drift != market.rate):
        return ""
    return (
        "The cash dividends could take the price to zero, where this result still lets a party "
        "bet on the drift. Give min_shares and max_shares, or use dividend_yield."
    )
