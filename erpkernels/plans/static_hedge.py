"""How finely the search for a static hedge solves its trials, and when it stops.

Work is in the nanoseconds of `cost.py`. A *round* is the trials that one cut takes.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from erpkernels.contracts.listed import StaticallyHedged
from erpkernels.contracts.nothing import Nothing
from erpkernels.errors import InputError
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.measures.worst_case import WorstCase
from erpkernels.numerics.arrays import Array
from erpkernels.plans.choice import plan_for
from erpkernels.plans.pilot import Pilot
from erpkernels.plans.resolution import STEP, Resolution
from erpkernels.problem import Problem

# Shares of the tolerance: for the search's whole gap, and within that for the cuts' own and for
# rounding the amounts. Solving with the amounts that were found gets the rest.
GAP_SHARE, CUTS_SHARE, ROUNDING_SHARE = 0.7, 0.35, 0.03
LEVEL_SHARE = 0.4  # of the gap, which each trial aims to close
# Trials within this many tolerances of the best are nearly as good. So many are solved again, on
# grids that are so much finer.
NEARLY_BEST, CHECKED_TRIALS, FINER = 3.0, 8, 2 * STEP
RIDGE = 0.01  # of the options' mean variance
METRIC_PATHS = 4096
MOST_PRICE_SEARCHES = 3  # under a measure whose best hedge depends on the premium

# A difference moves one option's payoff by this share of the tolerance. A program over wealth is
# noisier, and needs longer steps. Under scenarios the others are exact, and have many kinks.
_STEP, _STEP_IN_WEALTH, _EXACT_STEP = 5e-4, 0.1, 1e-5
# A trial tends to lie on a kink, so its cut is taken up to this far away, in the same units.
_BESIDE, _STEPS_BESIDE = 0.06, 5.0
# A long step moves one option's payoff by so many tolerances, or is this share of the limit.
LONG_STEP, LONGEST_STEP = 20.0, 0.25
FURTHEST_BESIDE = 0.02  # of the most contracts
# The error of an option's slope as kinks pass between nodes of wealth, at resolution 1. It is a
# share of the option's standard deviation.
_NOISE_IN_WEALTH = 0.015
_TIGHTER = 0.01  # times the tolerance, so that the searches for a holding do not blur a difference

_COARSEST, _FINEST_AT_FIRST, _FINEST = 0.5, 4.0, 16.0
# Outcomes and wealth are this much finer than the prices, as a search soon exploits their gaps.
_DENSER = 2.0
# Over wealth, with a continuous law of returns, nearly all the error is in those two parts. So the
# prices stay this much coarser.
_SPARSER_PRICES = 2 * STEP
# The coarsest grids are then seldom enough. With so many trials in a round, a search on them would
# waste too much, and the first one has this resolution if the work allows.
_MANY, _FIRST_IN_WEALTH = 12, 2.0
_CHEAP_SEARCH = 2e9  # the trials are made finer while a whole search still takes less than this
_MOST_WORK = 7e10  # of one party's search, at an `effort` of 1
_FEWEST_ROUNDS, _MOST_ROUNDS = 8, 300
# A search has stalled if more than this share of its gap is left after so many rounds. Noisy
# slopes soon stall it for good. With exact ones it may be slow for a round for each option.
_STALLED, _PATIENCE = 0.9, 5

Work = Callable[[Resolution], float]  # of one trial


class Attempt(NamedTuple):
    """One search on coarse grids."""

    resolution: float
    rounds: int  # that it may take
    round_work: float
    checking_work: float


def _continuous_in_wealth(problem: Problem) -> bool:
    return isinstance(problem.measure, FinalLoss) and not problem.market.discrete


def grids_at(problem: Problem, resolution: float) -> Resolution:
    grids = Resolution.uniform(resolution).times(_DENSER, ["quadrature", "wealth"])
    if _continuous_in_wealth(problem):
        return grids._replace(price=max(resolution / _SPARSER_PRICES, _COARSEST))
    return grids


def for_trials(problem: Problem) -> Problem:
    """The nodes of wealth follow the tolerance, so a program over wealth keeps its own."""
    tighter = 1.0 if isinstance(problem.measure, FinalLoss) else _TIGHTER
    return replace(problem, tolerance=tighter * problem.tolerance, only_the_bound=True)


def hidden_by_the_grids(problem: Problem, errors: Array) -> float:
    """What a search may have missed, given the grids' errors at trials that are nearly best.

    A smooth error only tilts the risk, which moves its least value by about the square of the tilt.
    But as the amounts change, kinks pass between the nodes of wealth. That error comes and goes, so
    it can trap a search in a dip that is as deep as the error is large. Under a worst case the
    best amounts are at a kink, whose sides err differently, so the whole error counts there too.
    """
    varies = float(errors.max() - errors.min())
    tilted = varies * min(varies / problem.tolerance, 1.0)
    return max(
        tilted, float(abs(errors).max()) * isinstance(problem.measure, FinalLoss | WorstCase)
    )


def slope_noise(problem: Problem, resolution: float) -> float:
    return _NOISE_IN_WEALTH / resolution * isinstance(problem.measure, FinalLoss)


def has_stalled(problem: Problem, gaps: list[float], trials: int) -> bool:
    """Given the gap after each round so far, and the trials of a round."""
    patience = _PATIENCE + trials * (not _continuous_in_wealth(problem))
    return len(gaps) > patience and gaps[-1] > _STALLED * gaps[-1 - patience]


def differences(problem: Problem) -> tuple[float, float]:
    """The step in money, and how many steps from a trial its cut may be taken."""
    share = _EXACT_STEP if problem.market.discrete else _STEP
    share = _STEP_IN_WEALTH if isinstance(problem.measure, FinalLoss) else share
    return share * problem.tolerance, max(_BESIDE / share, _STEPS_BESIDE)


def _attempt(problem: Problem, work: Work, trials: int, resolution: float, spent: float) -> Attempt:
    grids = grids_at(problem, resolution)
    a_round, checking = trials * work(grids), CHECKED_TRIALS * work(grids.times(FINER))
    rounds = (problem.effort * _MOST_WORK - spent - checking) // a_round
    return Attempt(resolution, int(min(rounds, _MOST_ROUNDS)), a_round, checking)


def _usual_rounds(trials: int) -> int:
    return _FEWEST_ROUNDS + trials // 2


def _least_at_first(problem: Problem, trials: int) -> float:
    """With no contract a party mostly trades nothing, and coarse grids are enough to show that."""
    hard = _continuous_in_wealth(problem) and not isinstance(problem.contract, Nothing)
    return _FIRST_IN_WEALTH if hard and trials > _MANY else _COARSEST


def first_attempt(problem: Problem, work: Work, trials: int) -> Attempt:
    """`trials` are those of a round."""
    attempt = _attempt(problem, work, trials, _COARSEST, 0.0)
    for steps in range(1, round(math.log(_FINEST_AT_FIRST / _COARSEST, STEP)) + 1):
        finer = _attempt(problem, work, trials, _COARSEST * 2 ** (steps / 2), 0.0)
        whole = (_FEWEST_ROUNDS + trials) * finer.round_work + finer.checking_work
        wanted = whole <= _CHEAP_SEARCH or finer.resolution <= _least_at_first(problem, trials)
        if not wanted or finer.rounds < _usual_rounds(trials):
            break
        attempt = finer
    if attempt.rounds < (least := max(_FEWEST_ROUNDS, trials // 4)):
        needed = math.ceil((least * attempt.round_work + attempt.checking_work) / _MOST_WORK)
        more = f", or raise effort to {needed:,} or more" * (least <= _MOST_ROUNDS)
        raise InputError(
            "The search for a static hedge is too large. Keep only a few dozen quotes, near the "
            f"contract's strike and barrier, or use fewer periods{more}.",
            "max_contracts",
        )
    return attempt


def next_attempt(
    problem: Problem, work: Work, trials: int, last: Attempt, spent: float
) -> Attempt | None:
    """None if what is left of the work would not take a finer search to its end."""
    if (resolution := 2 * last.resolution) > _FINEST:
        return None
    attempt = _attempt(problem, work, trials, resolution, spent)
    return attempt if attempt.rounds >= _usual_rounds(trials) else None


def likely_search_seconds(problem: Problem) -> float:
    if not problem.listed:
        return 0.0
    quotes, pilot = problem.listed.quotes, Pilot(problem.tolerance)
    hedged = StaticallyHedged.of(problem.contract, problem.party, quotes, [0.0] * len(quotes))
    grids = grids_at(problem, _least_at_first(problem, len(quotes)))
    work = plan_for(replace(problem, contract=hedged), grids, pilot).cost.work
    likely = max(work * len(quotes) * _usual_rounds(len(quotes)), _CHEAP_SEARCH / 2)
    return 1e-9 * min(likely, problem.effort * _MOST_WORK)
