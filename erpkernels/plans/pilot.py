"""What pilot runs, on the coarsest grids, may choose for a plan. `solvers/pilot.py` makes them."""

from typing import NamedTuple

from erpkernels.measures.final_loss import FinalLoss
from erpkernels.plans.resolution import Resolution
from erpkernels.problem import Problem
from erpkernels.state import BUYER

PILOT_RESOLUTION, ROUGH_RESOLUTION = Resolution(), Resolution.uniform(0.5)
MOST_PILOT_WORK = 2e9
RECENTRINGS = 4  # each brings a fixed centre several times nearer to the largest loss
FURTHEST_CENTRE = 0.9  # from what is owed, as a share of the most that can be paid
CAPPED_WITHIN = 3  # tolerances by which a CVaR may pass its threshold, if hardly any loss does
# Numbers of shadow prices. The error of each is shown by the next two, and the first whose error is
# within that share of the tolerance is taken. The work grows as the square of the number.
SHADOWS, SHADOWS_SHARE = (3, 5, 7, 9, 11, 13, 17, 21, 27), 0.5
SHADOWS_ORDER = 4  # about the power of their number with which their error falls


class FixedCentre(NamedTuple):
    """The centre for a party who hardly hedges, whose penalty curves at one wealth at any price.

    A CVaR is `capped` if it is about the most that the party can lose, as with a digital at a high
    level. The penalty then has a kink there, and the best threshold is the first node past it.
    """

    wealth: float
    capped: bool = False


class ShadowPrices(NamedTuple):
    """In place of an axis of holdings. Their number is odd, and the same at every level."""

    layers: int
    error: float = 0.0  # of having so few


class Pilot(NamedTuple):
    """What rough solutions have shown about a problem."""

    time_value: float
    centre: FixedCentre | None = None  # None: the least-squares value, or the best holding
    subhedged: bool = False  # the centre is then the payoff on a flat path
    value: float = 0.0  # today's least-squares value, whatever the centre
    shadows: ShadowPrices | None = None  # with a cost, if few of them are enough

    @property
    def capped(self) -> bool:
        return bool(self.centre and self.centre.capped)


def may_use_shadow_prices(problem: Problem) -> bool:
    """Few outcomes would leave kinks between them, and delivery may be a choice."""
    simple = problem.market.dense and not (problem.others or problem.contract.physical)
    return simple and problem.frictions.costly


def resolution_for_shadows(measure: FinalLoss) -> Resolution:
    """Each shadow price reads the penalty at another wealth, so that axis's error could pass for
    theirs. It is the larger if the penalty has a kink.
    """
    return ROUGH_RESOLUTION._replace(wealth=2.0 if measure.piecewise_linear else 1.0)


def may_subhedge(problem: Problem, measure: FinalLoss) -> bool:
    """Whether the penalty has a kink at the wealth that a static hedge in the stock locks in."""
    contract, market = problem.contract, problem.market
    plain = contract.hints.convex and not (contract.axes or contract.payouts.cash)
    by_the_stock = not (problem.others or problem.frictions.limited)
    cvar = measure.piecewise_linear and measure.cash_invariant
    return problem.party == BUYER and plain and by_the_stock and cvar and market.dense
