"""The plan for a measure of the final loss, whose state includes wealth."""

import math
from dataclasses import dataclass, replace

import numpy as np

from erpkernels.account import Wealth
from erpkernels.grids.grid import Grid
from erpkernels.grids.surpluses import Surpluses
from erpkernels.markets.base import Market
from erpkernels.markets.frictions import FREE, Frictions
from erpkernels.measures.cvar import CVaR
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes
from erpkernels.plans import hedged
from erpkernels.plans.cost import HEDGE_BYTES, Cost
from erpkernels.plans.holdings import HoldingsPlan, holding_axis, holding_nodes
from erpkernels.plans.layout import Layout
from erpkernels.plans.markups import markups_by_date
from erpkernels.plans.merging import Merging, plan_merging
from erpkernels.plans.nested import NestedPlan, plan_nested
from erpkernels.plans.pilot import Pilot
from erpkernels.plans.plan import Convergence, Plan
from erpkernels.plans.price_axis import PriceSpacing
from erpkernels.plans.quadrature import Quadrature, sparse_share
from erpkernels.plans.resolution import Resolution
from erpkernels.plans.surplus_axis import CORE, SEARCH_SHARE, surpluses_for
from erpkernels.plans.unbounded import free_of_arbitrage
from erpkernels.problem import Problem
from erpkernels.state import BUYER

# The price axis at resolution 1; see PriceSpacing.
_SPACING, _DEVIATIONS, _FOR_KINKS, _MOST_EXACT, _SMOOTHING = 0.25, 3.5, 2, 300, 0.5

# The hedging errors that are still to come smooth a penalty's kink. So the quadrature errs almost
# only on the last few dates. That many of them get at least that share of its usual resolution.
_LAST_PERIODS = (12, 0.5), (4, 1.0)

_FINER_CENTRE = 2  # times the resolution of the wealth program, beside which it costs little
_NEAR_THE_BEST = 0.01  # of what the searches may miss by: thresholds that are as good as equal
_HOLDINGS_SHARE, _TREE_HOLDINGS_SHARE = 0.33, 0.15  # of the resolution that the worst case needs
_BETS_REACH = 100  # times the holding whose standard deviation is the largest surplus
# Under a curved penalty a party bets in proportion to its profit, and so reaches the sparse tails
# of the holdings. Interpolating there errs on every date. So the tails' resolution is multiplied by
# the first number times the square root of the periods, but by at most the second.
_TAILS_FOR_BETS, _FINEST_TAILS = 0.6, 4.0
_TRIALS = 16  # evaluations of the penalty at each surplus, with a cost
_STEP_BYTES = 48  # for the penalties and curvatures of one node at two dates, and their copies
_SMALL_RISK = 0.2  # of the option's time value


@dataclass(frozen=True, eq=False, kw_only=True)
class FinalLossPlan(Plan):
    measure: FinalLoss
    pilot: Pilot
    centre: NestedPlan
    quadrature: Quadrature
    grids: list[Grid]  # by date, with the holding and the surplus as inner axes
    surpluses: Surpluses
    wealth: Wealth
    markups: list[Array] | None  # with a cost: those of the shadow prices, by date
    holdings: HoldingsPlan | None  # with a cost, where shadow prices do not serve
    merging: Merging | None  # if holdings are kept through fixings
    per_price: bool  # amounts are divided by the price, which spares an axis for a running strike
    threshold_tolerance: float  # thresholds whose CVaRs differ by less are as good as equal
    relative_gap: float  # of a penalty: what more a search over several instruments may miss by

    @property
    def small_risk(self) -> float:
        """About what a party bears at the price. It stands in for zero where no risk is zero."""
        return max(_SMALL_RISK * self.pilot.time_value, self.problem.tolerance)


def plan_centre(problem: Problem, quadrature: Quadrature, resolution: Resolution) -> NestedPlan:
    """Grids for the centre, which ignores risk and frictions. But a proxy stays a proxy."""
    mean, contract = CVaR(0.0), problem.contract.without_frictions()
    untraded = problem.others and problem.frictions.min_shares == problem.frictions.max_shares
    frictions = Frictions(min_shares=0.0, max_shares=0.0) if untraded else FREE
    free = replace(problem, contract=contract, measure=mean, frictions=frictions)
    return plan_nested(free, mean, quadrature, resolution.times(_FINER_CENTRE))


def plan_final_loss(
    problem: Problem, measure: FinalLoss, resolution: Resolution, pilot: Pilot
) -> FinalLossPlan:
    market, costly = problem.market, problem.frictions.costly
    quadrature = _quadrature(problem, measure, resolution)
    per_price = measure.coherent and problem.contract.hints.running_strike and not costly
    per_price = per_price and problem.scales
    spacing = _price_spacing(problem.market, resolution.price)
    layout = Layout(problem, spacing, quadrature, resolution, scales=per_price)
    tree = layout.whole_tree
    surpluses = surpluses_for(problem, measure, quadrature.longest, resolution.wealth, tree, pilot)
    markups, holdings, inner = None, None, {"surplus": Nodes(surpluses.nodes)}
    if pilot.shadows:
        markups = markups_by_date(problem, pilot.shadows.layers)
        inner = {"layer": Nodes(np.arange(float(pilot.shadows.layers)))} | inner
    elif costly:
        holdings = _holdings(problem, measure, surpluses, tree, resolution.holding)
        inner = {"holding": holdings.nodes} | inner
    hedging = problem.with_stock_alone() if pilot.centre else problem
    centre = plan_centre(hedging, replace(quadrature, operations={}), resolution)
    wealth, merging = Wealth(surpluses.scale / CORE), None
    if problem.frictions.held_through:
        merging = plan_merging(problem, resolution, quadrature.most_outcomes)

    searches = (SEARCH_SHARE + hedged.SEARCH_SHARE * bool(problem.others)) * problem.tolerance
    # A kink inside the first segment would be put on the node at zero at every level.
    hidden = pilot.capped or (tree and surpluses.kinked and not costly)
    slack = searches + hidden * surpluses.core / surpluses.per_doubling
    slack += pilot.shadows.error if pilot.shadows else 0.0
    return FinalLossPlan(
        problem=problem,
        measure=measure,
        pilot=pilot,
        centre=centre,
        quadrature=quadrature,
        grids=[replace(grid, inner=inner) for grid in layout.grids],
        surpluses=surpluses,
        wealth=wealth,
        markups=markups,
        holdings=holdings,
        merging=merging,
        per_price=per_price,
        account=(holding_axis(problem), wealth) if problem.frictions else (wealth,),
        unused_parts=("holding",) if pilot.shadows else (),
        search_tolerance=surpluses.gap,
        relative_gap=hedged.relative_gap(problem, pilot.time_value),
        threshold_tolerance=_NEAR_THE_BEST * searches,
        convergence=Convergence(2.0 if tree else 1.0, smooth=market.dense, slack=slack),
        cost=_cost(problem, layout, inner, quadrature, holdings, merging) + centre.cost,
    )


def _quadrature(problem: Problem, measure: FinalLoss, resolution: Resolution) -> Quadrature:
    market, kinked = problem.market, measure.piecewise_linear
    # A CVaR's bets are small, so it needs the fewest points.
    share = sparse_share(market, resolution.quadrature, sparsest=kinked) if market.dense else 1.0
    quadrature = free_of_arbitrage(problem, resolution, share)
    by_the_stock = not (problem.others or problem.frictions.held_through)
    if kinked and by_the_stock and market.smooth and not market.sampled:
        for periods, least in _LAST_PERIODS:
            if share < least:
                finer = free_of_arbitrage(problem, resolution, least)
                quadrature = quadrature.ending_with(finer, periods)
    return quadrature


def _price_spacing(market: Market, resolution: float) -> PriceSpacing:
    life, core = market.life_deviation, market.period_deviation
    reach = (_DEVIATIONS + 0.5 * math.log2(resolution)) * life + life**2
    smoothing = _SMOOTHING * market.dense
    return PriceSpacing(_SPACING, core, reach, _FOR_KINKS, _MOST_EXACT, True, smoothing)


def _holdings(
    problem: Problem, measure: FinalLoss, surpluses: Surpluses, whole_tree: bool, resolution: float
) -> HoldingsPlan:
    market = problem.market
    fine = _TREE_HOLDINGS_SHARE * resolution**2 if whole_tree else _HOLDINGS_SHARE * resolution
    furthest = _BETS_REACH * surpluses.nodes[-1] / (market.spot * market.period_deviation)
    convex = not (problem.party == BUYER and problem.contract.physical)
    for_bets = min(max(_TAILS_FOR_BETS * math.sqrt(market.periods), 1.0), _FINEST_TAILS)
    tails = 1.0 if measure.piecewise_linear else for_bets
    nodes = holding_nodes(problem, fine, furthest, tails=tails)
    return HoldingsPlan(holding_axis(problem), nodes, convex)


def _cost(
    problem: Problem,
    layout: Layout,
    inner: dict[str, Nodes],
    quadrature: Quadrature,
    holdings: HoldingsPlan | None,
    merging: Merging | None,
) -> Cost:
    if problem.others:
        wealth = {"surplus": inner["surplus"]}
        alone = _cost(problem.with_stock_alone(), layout, wealth, quadrature, None, merging)
        return hedged.with_others(problem, alone, holdings, nested=False)
    periods = len(layout.grids) - len(problem.frictions.held_through)
    solved, outcomes = layout.nodes * periods / len(layout.grids), quadrature.mean_outcomes
    operations = quadrature.operations | {"wealth date": periods, "run": layout.runs}
    if merging:
        outcomes, operations["tensor read"] = merging.outcomes, solved * merging.followed
    surpluses = inner["surplus"].size
    nodes, count = solved * surpluses, math.prod(own.size for own in inner.values()) // surpluses
    if holdings:
        operations |= {
            "costly wealth trial": nodes
            * outcomes
            * (_TRIALS + count * (0.1 if holdings.convex else 2)),
            "costly wealth read": nodes * outcomes * count,
            "costly wealth node": nodes * count,
        }
    elif count > 1:
        operations |= {"wealth node": nodes * count, "shadow outcome": nodes * outcomes * count**2}
    else:
        operations |= {"wealth node": nodes, "wealth outcome": nodes * outcomes}
    return Cost(
        operations,
        hedge_bytes=HEDGE_BYTES * nodes * min(count, 2),
        date_bytes=HEDGE_BYTES * nodes * count / periods,  # penalties are kept as float32 too
        step_bytes=_STEP_BYTES * layout.most_at_a_date * surpluses * count + layout.index_bytes,
    )
