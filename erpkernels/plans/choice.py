"""Which plan suits which measure."""

from erpkernels.measures.final_loss import FinalLoss
from erpkernels.measures.nested import Nested
from erpkernels.measures.u1 import U1
from erpkernels.measures.u2 import U2
from erpkernels.plans.final_loss import plan_final_loss
from erpkernels.plans.nested import plan_nested
from erpkernels.plans.pilot import Pilot
from erpkernels.plans.plan import Plan
from erpkernels.plans.resolution import Resolution
from erpkernels.plans.smoothing import smoothed
from erpkernels.plans.u1 import plan_u1
from erpkernels.plans.u2.plan import plan_u2
from erpkernels.plans.unbounded import bounded_quadrature
from erpkernels.problem import Problem


def plan_for(problem: Problem, resolution: Resolution, pilot: Pilot | None = None) -> Plan:
    """A measure of the final loss needs a `pilot`.

    Raises NoPriceError where the measure leaves market risk unbounded.
    """
    match measure := problem.measure:
        case U1():
            measure.refuse_uneven_dates(problem.market)
            return plan_u1(problem, measure, resolution)
        case U2():
            measure.refuse_uneven_dates(problem.market)
            return plan_u2(problem, measure, resolution)
        case Nested():
            quadrature = bounded_quadrature(problem, measure, resolution)
            centred = not (pilot and pilot.centre)
            return smoothed(plan_nested(problem, measure, quadrature, resolution, centred))
        case FinalLoss():
            assert pilot
            return plan_final_loss(problem, measure, resolution, pilot)
    raise TypeError(f"No plan solves {type(measure).__name__}. Derive it from Nested.")
