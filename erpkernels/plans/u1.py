"""The plan for u1.

The price axis is in total returns, and holds each edge of a corridor and each kink of the payoff.
Those alone make a call or a put exact. The other axes are what the path has fixed so far.
"""

import math
from dataclasses import dataclass

import numpy as np

from erpkernels.contracts.running_strike import RunningStrikeHints
from erpkernels.grids.grid import Grid
from erpkernels.measures.total_return import share_left_by, total_of
from erpkernels.measures.u1 import U1
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import SAME_PRICE, Nodes, merged
from erpkernels.plans.cost import HEDGE_BYTES, VALUE_BYTES, Cost
from erpkernels.plans.holdings import HoldingsPlan, has_shadow_prices, holding_axis, plan_holdings
from erpkernels.plans.plan import Convergence, Plan
from erpkernels.plans.reach import axis_nodes, memories_of, memory_spans
from erpkernels.plans.resolution import Resolution
from erpkernels.problem import Problem
from erpkernels.state import BUYER, Move, Span, State

# Nodes at resolution 1. Cash dividends and a grid of holdings make each one dear, so they get
# fewer.
_PRICES, _PRICES_IF_NOT_CONVEX, _MOST_PRICES_IF_DEAR = 48, 768, 96
_MEMORIES, _MEMORIES_IF_DEAR, _SHARES = 63, 16, 8
_SEARCH_SHARE = 0.003  # of the tolerance, which all the searches for a trade may use up together
_STEP_COPIES = 6  # of one date's values, which a step holds at once


@dataclass(frozen=True, eq=False, kw_only=True)
class FlatPathPlan(Plan):
    """The value has a closed form, so there is no grid."""

    hints: RunningStrikeHints


@dataclass(frozen=True)
class Corridors:
    """The least and the greatest total return that u1 allows at the end of each period."""

    low: Array
    high: Array

    def hold(self, date: int, totals: Array) -> Array:
        """Which of those lie in the corridor that ends the date's period."""
        low, high = self.low[date] * (1 - SAME_PRICE), self.high[date] * (1 + SAME_PRICE)
        return (totals >= low) & (totals <= high)


@dataclass(frozen=True, eq=False, kw_only=True)
class CorridorPlan(Plan):
    corridors: Corridors
    totals: Array  # every node of the price axis, on any date
    curved: Array  # at which of those the value may curve
    outer: list[dict[str, Nodes]]  # the other axes, by date
    holdings: HoldingsPlan | None  # under frictions, unless there are shadow prices
    shadows: Array | None  # the shadow prices' places in the bid-ask spread, from -1 to 1

    def grid(self, date: int) -> Grid:
        inside = np.flatnonzero(self.corridors.hold(date, self.totals))
        kept = self.curved[inside]
        kept[[0, -1]] = True
        return Grid(Nodes(self.totals[inside[kept]]), self.outer[date])


def plan_u1(problem: Problem, measure: U1, resolution: Resolution) -> Plan:
    contract, hints = problem.contract, problem.contract.hints
    corridors = Corridors(*measure.corridors(problem.market))
    if isinstance(hints, RunningStrikeHints) and hints.jensen_holds and problem.party == BUYER:
        return FlatPathPlan(
            problem=problem, hints=hints, cost=Cost(), convergence=Convergence(exact=True)
        )
    # Shadow prices make a node about as cheap as it is without frictions.
    shadows = None
    if problem.frictions and has_shadow_prices(problem) and not contract.payouts:
        shadows = np.linspace(-1, 1, 1 + 2 * math.ceil(math.sqrt(resolution.holding)))
    searched = bool(problem.frictions) and shadows is None
    dear = searched or bool(contract.payouts.cash)
    totals = _totals(problem, corridors, resolution.price, dear)
    outer = _outer_axes(problem, corridors, resolution.path, dear)
    curved = np.ones(totals.size, bool)
    if hints.confined and hints.running_strike and not searched:
        outer = _with_extremes_on_nodes(problem, corridors, totals, outer)
        curved = curved if problem.frictions else _past_the_strike(problem, totals)
    more_kinks = contract.axes or contract.payouts.cash or hints.exercised_early
    rows = sum(math.prod(nodes.size for nodes in own.values()) for own in outer[:-1])
    nodes = curved.sum() * rows * (1 if shadows is None else shadows.size)

    holdings = plan_holdings(problem, resolution.holding) if searched else None
    operations, hedges, values = {"u1 node": nodes}, nodes, nodes
    if holdings:
        operations = holdings.operations(nodes, totals.size, "worst-case trial") | {"run": rows}
        hedges, values = nodes * holdings.hedges_a_node, nodes * holdings.nodes.size
    date_bytes, slack = (
        VALUE_BYTES * values / contract.periods,
        searched * _SEARCH_SHARE * problem.tolerance,
    )
    operations["u1 date"] = contract.periods
    return CorridorPlan(
        problem=problem,
        corridors=corridors,
        totals=totals,
        curved=curved,
        outer=outer,
        holdings=holdings,
        shadows=shadows,
        account=(holding_axis(problem),) if problem.frictions else (),
        search_tolerance=slack / contract.periods,
        convergence=Convergence(exact=hints.jensen_holds and not more_kinks, slack=slack),
        cost=Cost(operations, HEDGE_BYTES * hedges, date_bytes, _STEP_COPIES * date_bytes),
    )


def _totals(problem: Problem, corridors: Corridors, resolution: float, dear: bool) -> Array:
    contract, payouts = problem.contract, problem.contract.payouts
    strikes = np.array(contract.breakpoints or contract.strike)
    dates = range(contract.periods + 1) if contract.american else [contract.periods]
    kinks = [(date, contract.discount(date) * strikes) for date in dates]
    kinks += [(d, contract.hints.beside_breakpoints(d)) for d in range(1, contract.periods + 1)]
    at_kinks = (total_of(State(prices), date, payouts) for date, prices in kinks)
    count = _PRICES if contract.hints.convex and not payouts.cash else _PRICES_IF_NOT_CONVEX
    if dear:
        count = min(count, _MOST_PRICES_IF_DEAR)
    evenly = np.geomspace(corridors.low[-1], corridors.high[-1], math.ceil(count * resolution))
    return merged(corridors.low, corridors.high, problem.market.spot, evenly, *at_kinks)


def _outer_axes(
    problem: Problem, corridors: Corridors, resolution: float, dear: bool
) -> list[dict[str, Nodes]]:
    spot, payouts = problem.market.spot, problem.contract.payouts
    ends = zip([spot, *corridors.low], [spot, *corridors.high], strict=True)
    totals = [Span(low, high, low, high) for low, high in ends]
    outer: list[dict[str, Nodes]] = [{} for _ in totals]
    shares = [Span(*[payouts.retained(0, date)] * 4) for date in range(len(totals))]
    if payouts.cash:
        axis = share_left_by(payouts)
        shares = memory_spans(axis, totals)
        for own, span in zip(outer, shares, strict=True):
            own[axis.name] = axis_nodes(axis, span, _SHARES * resolution, resolution)
    prices = [Span(*np.multiply(*pair)) for pair in zip(totals, shares, strict=True)]
    count = _MEMORIES_IF_DEAR if dear or len(problem.contract.axes) > 1 else _MEMORIES
    for memory in memories_of(problem):
        for own, span in zip(outer, memory_spans(memory, prices), strict=True):
            own[memory.name] = axis_nodes(memory, span, count * resolution, resolution)
    return outer


def _with_extremes_on_nodes(
    problem: Problem, corridors: Corridors, totals: Array, outer: list[dict[str, Nodes]]
) -> list[dict[str, Nodes]]:
    """A lookback's value has a ridge where the price equals its extreme, which must not be blurred.

    So the memory's nodes become the extremes that the price's nodes can set.
    """
    space, aligned = problem.space, outer[:1]
    for date, own in enumerate(outer[1:]):
        kept = problem.contract.payouts.retained(0, date)
        growths = totals[corridors.hold(date, totals)] * kept / space.spot
        extremes = space.advance(date + 1, space.start(), Move(growths)).memory
        aligned.append(own | {"memory": Nodes(merged(extremes, own["memory"].points[[0, -1]]))})
    return aligned


def _past_the_strike(problem: Problem, totals: Array) -> Array:
    """The nodes that can set a lookback's extreme, and one more. Elsewhere its value is linear."""
    contract = problem.contract
    nearest = min(
        contract.side
        * contract.strike
        * contract.discount(date)
        / contract.payouts.retained(0, date)
        for date in range(1, contract.periods + 1)
    )
    return np.convolve(contract.side * totals >= nearest, [1, 1, 1], "same") > 0
