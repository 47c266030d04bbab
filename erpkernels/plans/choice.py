"""Which scheme solves which measure."""

import math
from dataclasses import replace
from functools import lru_cache

from erpkernels.contracts.nothing import Nothing
from erpkernels.contracts.running_strike import RunningStrike
from erpkernels.errors import NoPriceError
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.measures.nested import Nested
from erpkernels.measures.u1 import U1
from erpkernels.measures.u2 import U2
from erpkernels.operators.base import Opening, Scheme
from erpkernels.operators.final_loss.centre import Fixed
from erpkernels.operators.final_loss.costs import CostlyWealthScheme
from erpkernels.operators.final_loss.operator import WealthScheme
from erpkernels.operators.nested.operator import NestedScheme
from erpkernels.operators.u1.flat_path import FlatPath
from erpkernels.operators.u1.operator import BandScheme
from erpkernels.operators.u2.direct import MOST_PERIODS, DirectScheme
from erpkernels.operators.u2.operator import LatticeScheme
from erpkernels.operators.u2.rebalancing import TradingLattice
from erpkernels.operators.u2.shadow import ShadowLattice, has_shadow_prices
from erpkernels.plans.unbounded import bounded_moves
from erpkernels.problem import Problem
from erpkernels.solvers.induction import Policy, induct
from erpkernels.solvers.refine import STEP
from erpkernels.state import BUYER

_MOST_TRIAL_WORK = 2e9
_RECENTRINGS = 4  # each brings a fixed anchor several times nearer to the cap
_CAPPED = 3  # tolerances by which a risk may exceed its threshold, if hardly any loss does


def scheme_for(problem: Problem, resolution: float) -> Scheme:
    """Raises NoPriceError where the measure leaves market risk unbounded."""
    contract, market = problem.contract, problem.market
    match measure := problem.measure:
        case U1():
            low, high = measure.bands(market)
            if (
                isinstance(contract, RunningStrike)
                and contract.jensen_holds
                and problem.party == BUYER
            ):
                return FlatPath(problem, contract)
            return BandScheme(problem, low, high, resolution)
        case U2():
            measure.refuse_unbounded(market)
            blocks = measure.limits(market)
            if not problem.frictions:
                return LatticeScheme(problem, blocks, resolution)
            lattice = ShadowLattice if has_shadow_prices(problem) else TradingLattice
            if contract.periods <= MOST_PERIODS:
                return DirectScheme(problem, blocks, resolution, lattice)
            return lattice(problem, blocks, resolution)
        case Nested():
            moves = bounded_moves(problem, measure, resolution)
            return NestedScheme(problem, measure, moves, resolution)
        case FinalLoss():
            return _wealth_scheme(problem, measure, resolution, _fixed_anchor(problem, measure))
    raise TypeError(f"No scheme solves {type(measure).__name__}. Derive it from Nested.")


def _wealth_scheme(
    problem: Problem, measure: FinalLoss, resolution: float, fixed: Fixed | None
) -> Scheme:
    if problem.averages and not (measure.piecewise_linear or problem.market.sampled):
        resolution /= STEP  # a smooth penalty needs less
    scheme = CostlyWealthScheme if problem.frictions.costly else WealthScheme
    return scheme(problem, measure, resolution, fixed)


def _trial(problem: Problem, measure: FinalLoss, fixed: Fixed | None) -> Opening:
    """On the coarsest grids."""
    policy = Policy(_wealth_scheme(problem, measure, 1.0, fixed))
    try:
        induct([policy], None)
        return policy.opening(problem.market.spot)
    except NoPriceError:  # which is for the real grids to say
        return Opening(math.inf)


@lru_cache(maxsize=4)
def _fixed_anchor(problem: Problem, measure: FinalLoss) -> Fixed | None:
    """None if the least-squares value suits the party better.

    Interpolation overstates a risk, so the anchor that gives the lowest wins.
    """
    may_idle = problem.party == BUYER or bool(problem.frictions)
    may_be_capped = measure.piecewise_linear and not problem.contract.convex
    if problem.contract.running_strike or not (may_idle or may_be_capped):
        return None
    if _wealth_scheme(problem, measure, 1.0, None).work > _MOST_TRIAL_WORK:
        return None

    def is_capped(opening: Opening) -> bool:
        return may_be_capped and opening.bound - opening.wealth < _CAPPED * problem.tolerance

    best, opening = None, _trial(problem, measure, None)
    if may_idle and (idle := _trial(problem, measure, Fixed(0.0))).bound < opening.bound:
        best, opening = Fixed(0.0, is_capped(idle)), idle
    for _ in range(_RECENTRINGS * (may_be_capped and math.isfinite(opening.bound))):
        trial = _trial(problem, measure, nearer := Fixed(opening.wealth, capped=True))
        if trial.bound >= opening.bound:
            break
        best, opening = nearer if is_capped(trial) else best, trial
    return best


def policy_for(problem: Problem, resolution: float, buyer: Policy | None = None) -> Policy:
    """Not yet solved."""
    unwinding = None
    if problem.frictions and problem.contract.american:
        alone = replace(problem, contract=Nothing.after(problem.contract))
        unwinding = Policy(scheme_for(alone, resolution))
    return Policy(scheme_for(problem, resolution), buyer, unwinding)
