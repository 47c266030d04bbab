"""Where a nested CVaR is solved with its kink rounded off, and how widely.

Weighing then takes about a quarter longer, and leaves several times less of the quadrature's error.
That error is most of the whole where the volatility moves, for a party whose worst outcomes lie in
the sparse tails. A convex payoff's buyer fears the small moves, where the points are dense.
"""

from dataclasses import replace

from erpkernels.measures.cvar import CVaR, MeanCVaR
from erpkernels.measures.smoothed_cvar import SmoothedCVaR
from erpkernels.plans.nested import NestedPlan
from erpkernels.plans.unbounded import paying_bet
from erpkernels.state import BUYER

# The window covers this multiple of the tail's probability: the first number over the tail to the
# second, up to the third. Its own error is then about as large as the quadrature's that is left.
_COVERED, _FOR_A_THIN_TAIL, _MOST_COVERED = 0.55, 0.3, 1.4
_NARROWING = 0.45  # the power of the resolution that divides it, so that both errors fall alike


def smoothed(plan: NestedPlan) -> NestedPlan:
    """The plan, with its measure smoothed if that pays and is safe.

    A search over several instruments needs the exact measure, which is convex. So does a risk that
    is only just bounded, if rounding off would make a bet pay.
    """
    problem, exact, factor = plan.problem, plan.measure, plan.problem.market.factor
    moving = factor and not factor.levels and plan.convergence.smooth
    fears_calm = problem.party == BUYER and problem.contract.hints.convex
    if not (isinstance(exact, CVaR | MeanCVaR) and moving) or fears_calm or problem.others:
        return plan
    level = float(exact.settings_in(0)[0])
    weight = exact.weight if isinstance(exact, MeanCVaR) else 1.0
    if not (level and weight):
        return plan
    tail = min(level, 1 - level)
    covered = min(_COVERED / tail**_FOR_A_THIN_TAIL, _MOST_COVERED)
    measure = SmoothedCVaR(level, weight, covered * tail / plan.quadrature.resolution**_NARROWING)
    return plan if paying_bet(problem, measure, plan.quadrature) else replace(plan, measure=measure)
