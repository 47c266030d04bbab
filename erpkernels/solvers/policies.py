"""From a plan to its operator, and to the backward induction that runs it."""

from erpkernels.operators.base import Operator
from erpkernels.operators.final_loss.centre import Constant, LeastSquares, Subhedge
from erpkernels.operators.final_loss.costs import CostlyFinalLossOperator
from erpkernels.operators.final_loss.operator import FinalLossOperator
from erpkernels.operators.final_loss.shadow import ShadowFinalLossOperator
from erpkernels.operators.hedged.final_loss import (
    CostlyHedgedFinalLossOperator,
    HedgedFinalLossOperator,
)
from erpkernels.operators.hedged.nested import HedgedLeastSquares, HedgedOperator
from erpkernels.operators.held.nested import HeldOperator
from erpkernels.operators.nested.operator import NestedOperator
from erpkernels.operators.u1.flat_path import FlatPath
from erpkernels.operators.u1.operator import CorridorOperator
from erpkernels.operators.u1.shadow import ShadowCorridor
from erpkernels.operators.u2.direct import DirectOperator
from erpkernels.operators.u2.operator import LatticeOperator
from erpkernels.operators.u2.rebalancing import RebalancingLattice
from erpkernels.operators.u2.shadow import ShadowLattice
from erpkernels.plans.final_loss import FinalLossPlan
from erpkernels.plans.group import PartyPlan
from erpkernels.plans.nested import NestedPlan
from erpkernels.plans.plan import Plan
from erpkernels.plans.u1 import CorridorPlan, FlatPathPlan
from erpkernels.plans.u2.plan import DirectPlan, LatticePlan
from erpkernels.solvers.induction import Policy


def operator_for(plan: Plan) -> Operator:
    match plan:
        case FlatPathPlan():
            return FlatPath(plan)
        case CorridorPlan():
            return CorridorOperator(plan) if plan.shadows is None else ShadowCorridor(plan)
        case LatticePlan():
            return _lattice(plan)
        case DirectPlan():
            return DirectOperator(plan, _lattice(plan.lattice))
        case NestedPlan() if plan.problem.others:
            return HedgedOperator(plan)
        case NestedPlan():
            return HeldOperator(plan) if plan.offsets else NestedOperator(plan)
        case FinalLossPlan():
            return _final_loss(plan)
    raise TypeError(f"No operator follows a {type(plan).__name__}.")


def _final_loss(plan: FinalLossPlan) -> FinalLossOperator:
    centre: Operator
    if fixed := plan.pilot.centre:
        centre = Constant(plan.centre, fixed.wealth)
    else:
        centre = (HedgedLeastSquares if plan.problem.others else LeastSquares)(plan.centre)
    kind = CostlyFinalLossOperator if plan.holdings else FinalLossOperator
    if plan.markups:
        kind = ShadowFinalLossOperator
    if plan.problem.others:
        kind = CostlyHedgedFinalLossOperator if plan.holdings else HedgedFinalLossOperator
    smooth = Policy(centre)
    return kind(plan, Subhedge(plan.problem, smooth) if plan.pilot.subhedged else smooth)


def _lattice(plan: LatticePlan) -> LatticeOperator:
    if plan.shadows is not None:
        return ShadowLattice(plan)
    return RebalancingLattice(plan) if plan.holdings else LatticeOperator(plan)


def policy_for(plan: PartyPlan, buyer: Policy | None = None) -> Policy:
    """Not yet solved. A writer who is given the `buyer` relies on that buyer's exercise rule."""
    unwinding = Policy(operator_for(plan.unwinding)) if plan.unwinding else None
    return Policy(operator_for(plan.own), buyer, unwinding)
