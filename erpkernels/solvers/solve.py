"""Both parties' dynamic programs, to a tolerance, and the price that equates their risks."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter

from erpkernels.measures.final_loss import FinalLoss
from erpkernels.numerics.threads import in_order
from erpkernels.plans.chains import PROBED_STRIKES, shared_form
from erpkernels.plans.group import groups_of
from erpkernels.plans.resolution import Resolution
from erpkernels.problem import Problem
from erpkernels.solvers.cache import Key, kept_or_new
from erpkernels.solvers.equal_risk import Outlook, prices_of
from erpkernels.solvers.induction import Dates
from erpkernels.solvers.level import Needed, needs, refuse_too_large
from erpkernels.solvers.party_solution import PartySolution
from erpkernels.solvers.refine import Refined, refine
from erpkernels.state import BUYER

_ROUNDING = 1e-12  # of the spot plus the strike: no error is reported as less
_RUIN_DEVIATIONS = 3.0  # of the final price

Watch = Callable[[PartySolution], list[float]]  # the numbers that refinement must settle
_ITS_BOUND: Watch = attrgetter("watched")


@dataclass(frozen=True)
class Solution:
    lower: float
    price: float
    upper: float
    equal_risk: float
    error: float
    writer: PartySolution
    buyer: PartySolution
    tolerance: float
    needed: Needed | None  # to reach the tolerance, if that was not done
    levels: "tuple[Level, ...]"  # at which refinement ended, the buyer's first
    doubts: tuple[str, ...] = ()  # checks that it failed
    remarks: tuple[str, ...] = ()

    @property
    def empty(self) -> bool:
        """Whether lower is above upper by more than numerical error can explain."""
        return self.lower - self.upper > 2 * self.error

    @property
    def converged(self) -> bool:
        return self.error <= self.tolerance and not self.doubts

    def _effort_for(self, needed: Needed) -> float:
        """A power of two, and at least twice what was given."""
        return 2.0 ** math.ceil(math.log2(max(needed.effort, 2 * self.writer.problem.effort)))

    def notes(self) -> list[str]:
        problems = (self.writer.problem, self.buyer.problem)
        notes = list(dict.fromkeys(note for p in problems for note in p.measure.remarks(p.market)))
        notes += [*problems[0].contract.remarks(), *self.doubts, *self.remarks]
        if self.error > self.tolerance:
            further = ""
            if self.needed:
                effort = self._effort_for(self.needed)
                further = f" Reaching it would take {self.needed}, which effort: {effort:g} allows."
            notes.append(
                f"The tolerance of {self.tolerance:.3g} was not reached: the error is about "
                f"{self.error:.3g}.{further} A tolerance of {1.1 * self.error:.2g} is within "
                "reach; fewer periods also help."
            )
        if borrowed := [
            needs(own, with_hedges=True) for own in self.levels if own.parties[0].lender
        ]:
            gap = max(own.gap_to_its_hedges for own in (self.writer, self.buyer))
            notes.append(
                "To save memory, the hedges and grids after today come from a coarser solution "
                f"than the price, whose bound is {gap:.2g} away. With effort: "
                f"{max(map(self._effort_for, borrowed)):g} they come from the same one."
            )
        if (
            moved := max(abs(own.correction) for own in (self.writer, self.buyer))
        ) > self.tolerance:
            notes.append(
                f"A bound was extrapolated by {moved:.2g} from the finest level. The grids, and "
                "values after today, are that level's own, and may be off by about as much."
            )
        if self.empty:
            notes.append(
                "The fair price interval is empty, as lower is above upper. The price still "
                "exists, and leaves both parties with negative risk."
            )
        return notes


class Level:
    """A group of parties on the grids of one resolution."""

    def __init__(
        self,
        problems: list[Problem],
        resolution: Resolution,
        dates: Dates,
        watch: Watch = _ITS_BOUND,
        bumped_from: "Level | None" = None,
    ) -> None:
        self.problems, self.resolution, self._watch = problems, resolution, watch
        original = shared_form(bumped_from.problems)[0] if bumped_from else None
        self._induction = kept_or_new(Key(shared_form(problems), resolution, dates, original))
        self.plan = self._induction.plan
        self.parties: list[PartySolution] = []

    def solve(self) -> list[float]:
        self.parties = list(map(PartySolution, self.problems, self._induction.solved()))
        return [amount for party in self.parties for amount in self._watch(party)]

    def along_the_chain(self) -> list[float]:
        reach, spot = self._induction.key.problems[0].spot_range, self.problems[0].market.spot
        shared = reach and self.problems[0].measure.has_bound
        return self.bounds_at([spot * math.exp(at * reach) for at in PROBED_STRIKES if shared])

    def bounds_at(self, spots: list[float]) -> list[float]:
        return [policy.opening(at).bound for policy in self._induction.solved() for at in spots]

    def pass_over(self) -> None:
        self._induction.keep_only_openings()

    def borrow_hedges(self, coarser: Resolution, dates: Dates) -> None:
        key = self._induction.key._replace(resolution=coarser, valued_dates=dates, lends=True)
        for own, policy in zip(self.parties, kept_or_new(key).solved(), strict=True):
            own.lender = PartySolution(own.problem, policy)

    def beyond_model_free_range(self) -> float:
        return max(abs(party.computed - party.bound) for party in self.parties)


def solve_together(
    problems: list[Problem], valued_dates: Dates, watch: Watch = _ITS_BOUND
) -> Refined[Level]:
    """A price needs two dates' tables at a time, and hedges need those of every date. So levels go
    on for the price alone once their hedges are too large, and the last borrows coarser ones.
    """
    effort, with_hedges = problems[0].effort, []

    def lay_out(resolution: Resolution, may_be_last: bool) -> Level:
        level = Level(problems, resolution, valued_dates if may_be_last else None, watch)
        if valued_dates is None or not may_be_last:
            return level
        if needs(level, with_hedges=True).memory > effort:
            return Level(problems, resolution, None, watch)
        with_hedges.append(resolution)
        return level

    # One correction moves every watched amount, so they must be one party's capitals.
    refined = refine(
        lay_out, problems[0].tolerance, effort, len(problems) == 1 and watch is _ITS_BOUND
    )
    refined.level.parties[0].correction = refined.correction
    if with_hedges and refined.level.resolution not in with_hedges:
        refined.level.borrow_hedges(with_hedges[-1], valued_dates)
    return refined


def _price_against(other: Outlook, own: PartySolution) -> list[float]:
    writer, buyer = (other, own.outlook) if own.party == BUYER else (own.outlook, other)
    prices = prices_of(writer, buyer, own.market.spot)
    bounded = own.problem.measure.has_bound
    return [prices.price, prices.equal_risk, *(own.watched if bounded else ())]


def _solve_for_the_price(own: Problem, other: Problem, valued_dates: Dates) -> Refined[Level]:
    """Where a bound is missing, what must settle is the price itself.

    It is found against one rough solution of the other party, so it moves only by this party's
    error. The two parties' errors add up in the price, so each has half of the tolerance.
    """
    own, other = (replace(each, tolerance=each.tolerance / 2) for each in (own, other))
    rough = Level([other], Resolution(), valued_dates)
    refuse_too_large(rough, own.effort)
    rough.solve()
    return solve_together([own], valued_dates, partial(_price_against, rough.parties[0].outlook))


def _refined(writer: Problem, buyer: Problem, dates: Dates) -> tuple[list[Refined[Level]], float]:
    """The groups, the buyer's first, and their error."""
    if writer.measure.has_bound and buyer.measure.has_bound:
        groups = groups_of(writer, buyer)
        refined = list(in_order(lambda group: solve_together(group, dates), groups))
        return refined, max(each.error for each in refined)
    pairs = [(buyer, writer), (writer, buyer)]
    refined = list(in_order(lambda pair: _solve_for_the_price(*pair, dates), pairs))
    return refined, sum(each.error for each in refined)


def solve(writer: Problem, buyer: Problem, valued_dates: Dates) -> Solution:
    contract, spot = writer.contract, writer.market.spot
    refined, error = _refined(writer, buyer, valued_dates)
    buyers, writers = (own for each in refined for own in each.level.parties)
    error = max(_ROUNDING * contract.quantity * (spot + contract.strike), error) + contract.unseen
    lower, price, upper, equal_risk = prices_of(writers.outlook, buyers.outlook, spot)
    writers.start_with(price)
    buyers.start_with(-price)
    needed = max(
        filter(None, (each.needed for each in refined)), key=lambda n: n.effort, default=None
    )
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
        needed,
        tuple(each.level for each in refined),
        doubts,
    )


def _doubt_about_ruin(problem: Problem) -> str:
    """A price of zero is solved as a tiny one, on which a party with no limits could bet."""
    market, bets = (
        problem.market,
        isinstance(problem.measure, FinalLoss) or not problem.measure.coherent,
    )
    fall = _RUIN_DEVIATIONS * market.life_deviation
    likely = problem.contract.payouts.cash_to_come(0) > market.spot * math.exp(-fall)
    if not (likely and bets and problem.frictions.open_sides) or market.risk_neutral:
        return ""
    return (
        "The cash dividends could take the price to zero, where this result still lets a party "
        "bet on the drift. Give min_shares and max_shares, or use dividend_yield."
    )
