"""The plan for a nested measure."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np

from erpkernels.contracts.two_stocks import OnTwoStocks
from erpkernels.grids.grid import Grid
from erpkernels.markets.base import Market
from erpkernels.measures.nested import Nested
from erpkernels.numerics.interpolation import Nodes
from erpkernels.numerics.lanes import MEDIUM
from erpkernels.plans import hedged
from erpkernels.plans.cost import HEDGE_BYTES, VALUE_BYTES, Cost
from erpkernels.plans.holdings import (
    HoldingsPlan,
    holding_axis,
    is_convex_in_the_holding,
    offset_nodes,
    plan_holdings,
)
from erpkernels.plans.layout import Layout
from erpkernels.plans.plan import Convergence, Plan
from erpkernels.plans.price_axis import PriceSpacing
from erpkernels.plans.quadrature import Quadrature, sparse_share
from erpkernels.plans.resolution import Resolution
from erpkernels.plans.searches import EXACT_SEARCH
from erpkernels.plans.two_prices import market_for_quadrature
from erpkernels.problem import Problem
from erpkernels.state import BUYER

# The price axis at resolution 1; see PriceSpacing.
_SPACING = 0.25
_CORE = 0.4  # of a period's deviation: a buyer's worst outcomes lie this close to the strike
_DEVIATIONS = 4.5  # of the final price, before the tails begin
_FOR_KINKS, _MOST_EXACT = 12, 8_000
_TYPICAL_CURVATURE = 0.2  # of a call's value, in strikes for each deviation of the final price

# Along the price, a smooth value's error falls at third order or faster, and along a factor at
# second. So in a market with a factor the prices need refining less: once the resolution passes the
# second number, theirs grows only with the first as its power.
_SMOOTH_POWER, _SMOOTH_FROM = 0.6, 2.0

_WILDEST = 1e3  # times the factor's usual reach; a market's own grid stops long before
_SEARCH_SHARE = 0.003  # of the tolerance, which all the searches for a hedge may use up together
_HOLDINGS_SHARE = 0.5  # of the resolution that the worst case needs, whose band is narrower
_HOLDINGS_FOR_SHOW = 4.0  # their resolution where only advice and plots read between them
# If outcomes with less than this probability matter to the risk, convergence has only this order:
# the tails lengthen with the logarithm of the resolution, so a value that hangs on them creeps.
_RARE, _ORDER_IN_THE_TAILS = 1e-15, 0.05
# Few outcomes do not smooth a jump of the payoff, but copy it into a staircase. Each date's
# interpolation blurs the steps, and the blur adds up like a diffusion.
_ORDER_ON_STAIRS = 0.5
_STEP_BYTES = 48  # for the values, curvatures and hedges of one node, at two dates


@dataclass(frozen=True, eq=False, kw_only=True)
class NestedPlan(Plan):
    measure: Nested
    quadrature: Quadrature
    grids: list[Grid]  # by date
    curved: bool  # whether values are interpolated by quadratics in the price, or else by lines
    holdings: HoldingsPlan | None
    offsets: Nodes | None = None  # in their place, if holdings are kept through fixings
    centred: bool = True  # whether those are from the best holding, or else from no shares


def nested_quadrature(problem: Problem, measure: Nested, resolution: Resolution) -> Quadrature:
    market, share = problem.market, 1.0
    if measure.analytic and market.smooth and not market.sampled:
        share = sparse_share(market, resolution.quadrature)
    # A convex payoff's buyer fears calm, and calm leads to no high volatility.
    fears_calm = problem.party == BUYER and problem.contract.hints.jensen_holds
    cautious = 0.0 if fears_calm else _cautious_factor(market, measure)
    return Quadrature.of(market_for_quadrature(problem), resolution, share, cautious)


@lru_cache(maxsize=8)
def _cautious_factor(market: Market, measure: Nested) -> float:
    """How high the factor climbs if, on every date, it moves to the risk of its next value.

    A nested measure weighs bad outcomes afresh in each period. Under GARCH these compound, so the
    risk can be decided at volatilities that the market would practically never reach.
    """
    if not market.factor or market.factor.levels or market.periods == 1:
        return 0.0
    rough = Quadrature.of(market, Resolution())
    nodes, level, highest = rough.regimes.points, market.factor.start, 0.0
    risks = [measure.risk(own.factors, own.probabilities) for own in rough.by_date[0]]
    for _ in range(market.periods - 1):
        # Past the last node, the factor grows in proportion.
        beyond = max(level / nodes[-1], 1.0) if nodes[-1] > 0 else 1.0
        level = min(float(np.interp(level, nodes, risks)) * beyond, _WILDEST * abs(nodes[-1]))
        highest = max(highest, level)
    return highest


def plan_nested(
    problem: Problem,
    measure: Nested,
    quadrature: Quadrature,
    resolution: Resolution,
    centred: bool = True,
) -> NestedPlan:
    contract, market = problem.contract, problem.market
    # A tie between exercising and waiting shows only in a search that has fully settled.
    settled = market.discrete or problem.committed or contract.ties == "exercise"
    shared = _SEARCH_SHARE * problem.tolerance / contract.periods
    search_tolerance = EXACT_SEARCH * contract.quantity * contract.strike if settled else shared

    if problem.others:
        search_tolerance = hedged.nested_search_tolerance(problem, settled)

    order = _order(problem, measure, quadrature)
    if order > 1 and market.factor and (beyond := resolution.price / _SMOOTH_FROM) > 1:
        resolution = resolution._replace(price=_SMOOTH_FROM * beyond**_SMOOTH_POWER)
    spacing = _price_spacing(problem, measure, quadrature, resolution.price)
    layout = Layout(
        problem, spacing, quadrature, resolution, scales=measure.coherent and problem.scales
    )
    held = bool(problem.frictions.held_through)
    holdings = None if held else _holdings(problem, layout, resolution.holding)
    offsets = offset_nodes(problem, resolution.holding, centred) if held else None
    if offsets:
        cost = _cost_with_offsets(problem, layout, quadrature, offsets.size)
    else:
        cost = _cost(problem, layout, quadrature, holdings)
    return NestedPlan(
        problem=problem,
        measure=measure,
        quadrature=quadrature,
        # The risk of a bounded payoff levels off at its superhedge, whatever the volatility.
        grids=[replace(grid, plateaus=not contract.hints.convex) for grid in layout.grids],
        curved=not market.discrete,
        holdings=holdings,
        offsets=offsets,
        centred=centred,
        account=(holding_axis(problem),) if problem.frictions else (),
        search_tolerance=search_tolerance,
        convergence=Convergence(order, smooth=order > 1, slack=search_tolerance * contract.periods),
        cost=cost + Cost(step_bytes=quadrature.nbytes),
    )


def _order(problem: Problem, measure: Nested, quadrature: Quadrature) -> float:
    if _depends_on_the_cut(problem, measure, quadrature):
        return _ORDER_IN_THE_TAILS
    hints = problem.contract.hints
    if problem.market.discrete and not hints.convex:
        return _ORDER_ON_STAIRS
    known_shape = (
        hints.convex or hints.concentration_points(0) or isinstance(problem.contract, OnTwoStocks)
    )
    return 1.5 if known_shape and problem.market.smooth and not problem.committed else 1.0


def _depends_on_the_cut(problem: Problem, measure: Nested, quadrature: Quadrature) -> bool:
    """Whether one share's risk lies in the rarest outcomes, where quadrature cuts the tail off."""
    if measure.coherent or not problem.market.smooth:
        return False
    for regime, (returns, probabilities, *_) in enumerate(quadrature.widest):
        losses, usual = (
            problem.contract.quantity * problem.market.spot * returns,
            probabilities > _RARE,
        )
        whole = measure.risk(losses, probabilities, regime)
        if whole - measure.risk(losses[usual], probabilities[usual], regime) > problem.tolerance:
            return True
    return False


def _price_spacing(
    problem: Problem, measure: Nested, quadrature: Quadrature, resolution: float
) -> PriceSpacing:
    market, by_regime = problem.market, list(enumerate(quadrature.widest))
    # A cautious party acts as if the variance were larger, so its value curves further out. How
    # much larger shows in the risk that it assigns to a typical option's gamma.
    curvature = (
        _TYPICAL_CURVATURE
        * problem.contract.quantity
        * problem.contract.strike
        / market.life_deviation
    )
    felt_variance = max(
        measure.risk(curvature * each.returns**2, each.probabilities, regime) / curvature
        for regime, each in by_regime
    )
    deviation = max(market.life_deviation, math.sqrt(max(felt_variance, 0.0) * market.periods))
    reach = (_DEVIATIONS + 0.5 * math.log2(resolution)) * deviation
    reach += quadrature.longest + abs(market.rate) * market.maturity
    if problem.frictions.limited:  # a party who cannot hedge feels a drift against it too
        reach += market.periods * max(
            measure.risk(side * curvature * each.returns, each.probabilities, regime) / curvature
            for (regime, each), side in product(by_regime, (1, -1))
        )
    return PriceSpacing(_SPACING, _CORE * market.period_deviation, reach, _FOR_KINKS, _MOST_EXACT)


def _holdings(problem: Problem, layout: Layout, resolution: float) -> HoldingsPlan | None:
    if not (problem.frictions.costly if problem.others else problem.frictions):
        return None
    if layout.whole_tree:  # every other axis is then exact, so all the error is in this one
        resolution **= 2
    if problem.contract.periods == 1:
        resolution = min(resolution, _HOLDINGS_FOR_SHOW)
    return plan_holdings(problem, _HOLDINGS_SHARE * resolution)


def _cost(
    problem: Problem, layout: Layout, quadrature: Quadrature, holdings: HoldingsPlan | None
) -> Cost:
    if problem.others:
        alone = _cost(problem.with_stock_alone(), layout, quadrature, None)
        return hedged.with_others(problem, alone, holdings, nested=True)
    nodes, contract, outcomes = layout.nodes, problem.contract, quadrature.most_outcomes
    count = holdings.nodes.size if holdings else 1
    operations = quadrature.operations | {"nested date": contract.periods, "run": layout.runs}
    if problem.market.factor and (
        layout.runs > len(layout.grids) * quadrature.regimes.size or not contract.hints.convex
    ):
        operations["tensor read"] = nodes * outcomes
    if holdings:
        # Where it can, the kernel reads only the holdings near the no-trade band. An American
        # option has two tables to read: of continuing, and of unwinding after exercise.
        whole = contract.physical or problem.committed or layout.grids[0].strike
        read = count if whole else MEDIUM * (1 + contract.american)
        operations |= holdings.operations(nodes, outcomes, "nested trial") | {
            "nested read": nodes * outcomes * read,
            "nested payoff": math.prod(layout.grids[-1].shape) * outcomes * count,
        }
    else:
        operations |= {"nested node": nodes, "nested outcome": nodes * outcomes}
    return Cost(
        operations,
        hedge_bytes=HEDGE_BYTES * nodes * (holdings.hedges_a_node if holdings else 1),
        date_bytes=2 * VALUE_BYTES * count * nodes / contract.periods,  # with their curvatures
        step_bytes=_STEP_BYTES * count * (layout.most_at_a_date + outcomes) + layout.index_bytes,
    )


def _cost_with_offsets(
    problem: Problem, layout: Layout, quadrature: Quadrature, count: int
) -> Cost:
    nodes, periods = layout.nodes, problem.contract.periods
    operations = {"nested date": periods, "run": layout.runs, "nested node": nodes}
    operations["nested trial"] = nodes * quadrature.most_outcomes * count
    date_bytes = 2 * VALUE_BYTES * count * nodes / periods
    return Cost(
        quadrature.operations | operations,
        hedge_bytes=nodes
        * (3 * VALUE_BYTES + HEDGE_BYTES * count * (not is_convex_in_the_holding(problem))),
        date_bytes=date_bytes,
        step_bytes=_STEP_BYTES * count * (layout.most_at_a_date + quadrature.most_outcomes)
        + layout.index_bytes,
    )
