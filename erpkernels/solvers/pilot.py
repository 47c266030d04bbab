"""Rough solutions that show where to centre an axis of wealth or of holdings, and whether shadow
prices can stand in for the holdings.
"""

import math
from functools import cache, lru_cache, partial

import numpy as np

from erpkernels.errors import NoPriceError
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.numerics.arrays import Array
from erpkernels.operators.base import Opening
from erpkernels.operators.final_loss.centre import LeastSquares
from erpkernels.plans import limits
from erpkernels.plans import pilot as plans
from erpkernels.plans.chains import PROBED_STRIKES
from erpkernels.plans.choice import plan_for
from erpkernels.plans.final_loss import FinalLossPlan, plan_centre, plan_final_loss
from erpkernels.plans.group import GroupPlan
from erpkernels.plans.pilot import (
    FixedCentre,
    Pilot,
    ShadowPrices,
    may_subhedge,
    may_use_shadow_prices,
)
from erpkernels.plans.quadrature import Quadrature
from erpkernels.plans.resolution import Resolution
from erpkernels.problem import Problem
from erpkernels.solvers.induction import Policy, induct
from erpkernels.solvers.policies import operator_for, policy_for
from erpkernels.state import BUYER


@lru_cache(maxsize=4)
def pilot_for(problem: Problem) -> Pilot | None:
    if not isinstance(measure := problem.measure, FinalLoss):
        return _for_holdings(problem) if problem.frictions.held_through else None
    pilot = _by_least_squares(problem)
    if may_use_shadow_prices(problem):
        centred = _centred(problem, measure, pilot._replace(shadows=ShadowPrices(plans.SHADOWS[0])))
        if shadows := _shadows_if_enough(problem, measure, centred):
            return centred._replace(shadows=shadows)
    return _centred(problem, measure, pilot)


def _centred(problem: Problem, measure: FinalLoss, pilot: Pilot) -> Pilot:
    if may_subhedge(problem, measure):
        return pilot._replace(subhedged=_starts_nearer_the_subhedge(problem, measure, pilot))
    return pilot._replace(centre=_fixed_centre(problem, measure, pilot))


def pilot_beside(problem: Problem, original: Problem) -> Pilot | None:
    """For a problem that is bumped from the `original`. Errors cancel only on the same axes."""
    pilot, other = pilot_for(problem), pilot_for(original)
    if not (pilot and other):
        return pilot
    shadows = other.shadows if may_use_shadow_prices(problem) else None
    return pilot._replace(subhedged=other.subhedged, shadows=shadows)


def _shadows_if_enough(problem: Problem, measure: FinalLoss, pilot: Pilot) -> ShadowPrices | None:
    """Their error hardly depends on the grids, so rough ones show it, also along a chain."""
    spots = {problem.market.spot * math.exp(at * problem.spot_range) for at in PROBED_STRIKES}

    @cache
    def amounts(count: int) -> Array:
        tried = pilot._replace(shadows=ShadowPrices(count))
        plan = plan_final_loss(problem, measure, plans.resolution_for_shadows(measure), tried)
        if plan.cost.work > limits.MAX_WORK:
            return np.array(math.nan)
        return np.array([own.watched for own in _openings(plan, sorted(spots))])

    counts, room, needed = plans.SHADOWS, plans.SHADOWS_SHARE * problem.tolerance, 0.0
    for count, *larger in zip(counts, counts[1:], counts[2:], strict=False):
        if count < needed:
            continue
        with np.errstate(invalid="ignore"):  # if there is no price, the gap is NaN
            gaps = [np.abs(amounts(more) - amounts(count)).max() for more in larger]
        if (error := limits.SAFETY * float(np.max(gaps))) <= room:
            return ShadowPrices(count, error)
        if not math.isfinite(error):
            break
        needed = count * (error / room) ** (1 / plans.SHADOWS_ORDER)
    return None


def _for_holdings(problem: Problem) -> Pilot:
    """Interpolating a convex risk overstates it, so the centre that gives the lower one wins."""

    def risk(pilot: Pilot) -> float:
        plan = GroupPlan([problem], plans.PILOT_RESOLUTION, partial(plan_for, pilot=pilot))
        if plan.work > plans.MOST_PILOT_WORK:
            return math.inf
        induct([policy := policy_for(plan.parties[0])], None)
        return policy.opening(problem.market.spot).bound

    moving, fixed = Pilot(0.0), Pilot(0.0, FixedCentre(0.0))
    return fixed if risk(fixed) < risk(moving) else moving


def _by_least_squares(problem: Problem) -> Pilot:
    """A party who does not hedge has a kink at a surplus of about the time value, however small."""
    contract, resolution = problem.contract, plans.ROUGH_RESOLUTION
    quadrature = Quadrature.of(problem.market, resolution)
    rough = Policy(LeastSquares(plan_centre(problem.with_stock_alone(), quadrature, resolution)))
    induct([rough], None)
    intrinsic = problem.party * np.mean(contract.payoff(contract.periods, problem.space.start()))
    value = rough.opening(problem.market.spot).bound
    return Pilot(float(min(abs(value), abs(value - intrinsic))), value=value)


def _affordable(problem: Problem, measure: FinalLoss, pilot: Pilot) -> bool:
    plan = plan_final_loss(problem, measure, plans.PILOT_RESOLUTION, pilot)
    return plan.cost.work <= plans.MOST_PILOT_WORK


def _rough_opening(
    problem: Problem,
    measure: FinalLoss,
    pilot: Pilot,
    resolution: Resolution = plans.PILOT_RESOLUTION,
) -> Opening:
    plan = plan_final_loss(problem, measure, resolution, pilot)
    return _openings(plan, [problem.market.spot])[0]


def _openings(plan: FinalLossPlan, spots: list[float]) -> list[Opening]:
    policy = Policy(operator_for(plan))
    try:
        induct([policy], None)
        return [policy.opening(spot) for spot in spots]
    except NoPriceError:  # only the real grids may say that there is no price
        return [Opening(math.inf)]


def _starts_nearer_the_subhedge(problem: Problem, measure: FinalLoss, pilot: Pilot) -> bool:
    """Than the least-squares value, which is a time value below it. Nodes crowd at the centre."""
    if not _affordable(problem, measure, pilot):
        return False
    opening = _rough_opening(problem, measure, pilot)
    return math.isfinite(opening.bound) and opening.wealth - opening.owed > pilot.time_value / 2


def _too_far(problem: Problem, pilot: Pilot, centre: float) -> bool:
    """Whether what is owed lies so near the other payout that this centre's nodes step over it."""
    most_paid = problem.contract.hints.most_paid or math.inf
    return abs(pilot.value - centre) > plans.FURTHEST_CENTRE * most_paid


def _fixed_centre(problem: Problem, measure: FinalLoss, pilot: Pilot) -> FixedCentre | None:
    """None if the least-squares value suits the party better.

    Interpolating across a kink overstates the penalty, so the centre with the lowest risk wins. A
    poor centre can also understate it by luck, which a still rougher solution gives away.
    """
    may_idle = problem.party == BUYER or bool(problem.frictions)
    may_be_capped = measure.piecewise_linear and not problem.contract.hints.convex
    if problem.contract.hints.running_strike or not (may_idle or may_be_capped):
        return None
    if not _affordable(problem, measure, pilot):
        return None

    @cache
    def trial(centre: FixedCentre | None) -> Opening:
        return _rough_opening(problem, measure, pilot._replace(centre=centre))

    def is_capped(opening: Opening) -> bool:
        excess = opening.bound - opening.wealth
        return may_be_capped and excess < plans.CAPPED_WITHIN * problem.tolerance

    def at_most(centre: FixedCentre | None) -> float:
        opening = trial(centre)
        rougher = pilot._replace(centre=centre), plans.ROUGH_RESOLUTION
        return opening.bound + abs(opening.bound - _rough_opening(problem, measure, *rougher).bound)

    best, opening = None, trial(None)
    # Where the payoff is constant, an unhedged loss has an atom, and the penalty a kink at just
    # that wealth. Centring the axis there puts the kink on a node.
    plateaus = [0.0] * may_idle
    if may_be_capped and (most_paid := problem.contract.hints.most_paid) is not None:
        plateaus.append(problem.party * most_paid)
    for wealth in plateaus:
        tried = trial(FixedCentre(wealth))
        if tried.bound < opening.bound and (
            is_capped(tried) or not _too_far(problem, pilot, wealth)
        ):
            best, opening = FixedCentre(wealth, is_capped(tried)), tried
    for _ in range(plans.RECENTRINGS * (may_be_capped and math.isfinite(opening.bound))):
        tried = trial(nearer := FixedCentre(opening.wealth, capped=True))
        if tried.bound >= opening.bound:
            break
        best, opening = nearer if is_capped(tried) else best, tried
    if best and not may_be_capped and at_most(None) < at_most(best):
        return None
    return best
