"""Rough solutions that show where an axis of wealth, or of holdings, should be centred."""

import math
from functools import lru_cache, partial

import numpy as np

from erpkernels.errors import NoPriceError
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.operators.base import Opening
from erpkernels.operators.final_loss.centre import LeastSquares
from erpkernels.plans import final_loss as plans
from erpkernels.plans.choice import plan_for
from erpkernels.plans.final_loss import FixedCentre, Pilot, plan_centre, plan_final_loss
from erpkernels.plans.group import GroupPlan
from erpkernels.plans.quadrature import Quadrature
from erpkernels.problem import Problem
from erpkernels.solvers.induction import Policy, induct
from erpkernels.solvers.policies import operator_for, policy_for
from erpkernels.state import BUYER


@lru_cache(maxsize=4)
def pilot_for(problem: Problem) -> Pilot | None:
    if not isinstance(measure := problem.measure, FinalLoss):
        return _for_holdings(problem) if problem.frictions.held_through else None
    pilot = Pilot(_time_value(problem))
    return pilot._replace(centre=_fixed_centre(problem, measure, pilot))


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


def _time_value(problem: Problem) -> float:
    """A party who does not hedge has a kink at about that surplus, however small it is."""
    contract, resolution = problem.contract, plans.TIME_VALUE_RESOLUTION
    quadrature = Quadrature.of(problem.market, resolution)
    rough = Policy(LeastSquares(plan_centre(problem.with_stock_alone(), quadrature, resolution)))
    induct([rough], None)
    intrinsic = problem.party * np.mean(contract.payoff(contract.periods, problem.space.start()))
    value = rough.opening(problem.market.spot).bound
    return float(min(abs(value), abs(value - intrinsic)))


def _fixed_centre(problem: Problem, measure: FinalLoss, pilot: Pilot) -> FixedCentre | None:
    """None if the least-squares value suits the party better.

    Interpolating a convex penalty overstates it, so the centre that gives the lowest risk wins.
    """
    may_idle = problem.party == BUYER or bool(problem.frictions)
    may_be_capped = measure.piecewise_linear and not problem.contract.hints.convex
    if problem.contract.hints.running_strike or not (may_idle or may_be_capped):
        return None
    cost = plan_final_loss(problem, measure, plans.PILOT_RESOLUTION, pilot).cost
    if cost.work > plans.MOST_PILOT_WORK:
        return None

    def trial(centre: FixedCentre | None) -> Opening:
        tried = pilot._replace(centre=centre)
        policy = Policy(
            operator_for(plan_final_loss(problem, measure, plans.PILOT_RESOLUTION, tried))
        )
        try:
            induct([policy], None)
            return policy.opening(problem.market.spot)
        except NoPriceError:  # only the real grids may say that there is no price
            return Opening(math.inf)

    def is_capped(opening: Opening) -> bool:
        excess = opening.bound - opening.wealth
        return may_be_capped and excess < plans.CAPPED_WITHIN * problem.tolerance

    best, opening = None, trial(None)
    # Where the payoff is constant, an unhedged loss has an atom, and the penalty a kink at just
    # that wealth. Centring the axis there puts the kink on a node.
    plateaus = [0.0] * may_idle
    if may_be_capped and (most_paid := problem.contract.hints.most_paid) is not None:
        plateaus.append(problem.party * most_paid)
    for wealth in plateaus:
        if (tried := trial(FixedCentre(wealth))).bound < opening.bound:
            best, opening = FixedCentre(wealth, is_capped(tried)), tried
    for _ in range(plans.RECENTRINGS * (may_be_capped and math.isfinite(opening.bound))):
        tried = trial(nearer := FixedCentre(opening.wealth, capped=True))
        if tried.bound >= opening.bound:
            break
        best, opening = nearer if is_capped(tried) else best, tried
    return best
