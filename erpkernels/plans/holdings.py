"""The axis of holdings, under transaction costs or position limits."""

import math
from dataclasses import dataclass, replace

import numpy as np

from erpkernels.account import Holding
from erpkernels.contracts.base import Contract
from erpkernels.contracts.nothing import Nothing
from erpkernels.markets.base import Market
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import (
    Nodes,
    concentrated_grid,
    merged,
    sinh_grid,
    with_tails,
)
from erpkernels.problem import Problem
from erpkernels.state import BUYER, Move, StateSpace

# Linear interpolation errs as the square of the spacing, times what trading costs. So at resolution
# 1 the usual range has this many segments for each square root of that cost, in tolerances.
_SEGMENTS, _FEWEST, _MOST = 2, 4, 64
# Where hedges are mostly small, nodes are even only near zero, and geometric beyond. The even part
# is the usual range times `_early_share` to this power.
_CONCENTRATION = 1.5
_SLOPES_AT = np.linspace(-4, 4, 129)  # standard deviations of the final price
_SHORT_MOVE, _SAME_DIGITS = 1e-4, 8  # a payoff is straight where such slopes agree that far
_UNLIMITED = 1e4  # times the usual holdings: stands for no limit
# A best trade that is smaller than one segment could be missed alike at every level. So some nodes
# are added beside zero, each this share of the one before. The share is no power of √2, or else the
# levels would have the same nodes there, and would agree with each other.
_NEAR_ZERO, _NEARER = 4, 0.4
# Offsets at resolution 1: their spacing, relative to their size; the risk, in tolerances, below
# which they are even; and how far their tails go, in usual ranges of the holding.
_OFFSET_SPACING, _SMALL_OFFSET, _FAR_OFFSET = 0.7, 20, 30
# The same spacing if they are not centred, and the share of the usual range in which they are even.
_UNCENTRED_SPACING, _UNCENTRED_CORE = 0.1, 0.25
_TRIALS, _TRIALS_IF_NOT_CONVEX = 18, 40  # evaluations of the risk that one node usually takes


@dataclass(frozen=True, eq=False)
class HoldingsPlan:
    axis: Holding
    nodes: Nodes  # the first and the last are the limits
    convex: bool  # whether the risk of holding shares through a period is convex in their number

    @property
    def hedges_a_node(self) -> int:
        """A convex risk has a no-trade band, whose two edges are the whole hedge."""
        return 2 if self.convex else self.nodes.size

    def operations(self, nodes: float, outcomes: float, trial: str) -> dict[str, float]:
        """Of rebalancing at that many nodes. `trial` is the kind for one outcome of one trial."""
        trials = _TRIALS if self.convex else _TRIALS_IF_NOT_CONVEX
        return {trial: nodes * trials * outcomes, "holding": nodes * self.nodes.size}


def plan_holdings(problem: Problem, resolution: float) -> HoldingsPlan:
    nodes = holding_nodes(problem, resolution, near_zero=_NEAR_ZERO)
    return HoldingsPlan(holding_axis(problem), nodes, is_convex_in_the_holding(problem))


def is_convex_in_the_holding(problem: Problem) -> bool:
    """A buyer who can choose takes the lower of two convex functions, which is not convex."""
    chooses = problem.party == BUYER and (problem.contract.american or problem.contract.physical)
    return not (chooses and problem.frictions.costly)


def offset_nodes(problem: Problem, resolution: float, centred: bool) -> Nodes:
    """Of the holding, less the best one if `centred`, where holdings are kept through fixings.

    The risk turns at the best holding, and the more sharply the better the option can be hedged.
    Centred nodes are therefore geometric, down to an offset whose whole risk is a few tolerances.
    """
    frictions, market, usual = problem.frictions, problem.market, holding_axis(problem)
    core = _SMALL_OFFSET * problem.tolerance / (market.spot * market.life_deviation)
    size = max(usual.high - usual.low, core)
    if centred:
        inner = sinh_grid(
            0.0, core / math.sqrt(resolution), _OFFSET_SPACING / resolution, -size, size
        )
    else:  # far from the strike the best hedge is no share or one, so those two must be nodes
        whole, margin = problem.party * problem.contract.delivered, _UNCENTRED_CORE * size
        core, spacing = _UNCENTRED_CORE * min(size, abs(whole)), _UNCENTRED_SPACING / resolution
        inner = concentrated_grid(
            [0.0, whole], core, spacing, usual.low - margin, usual.high + margin
        )
    limits = [abs(at) for at in (frictions.min_shares, frictions.max_shares) if math.isfinite(at)]
    far = max(_FAR_OFFSET * size, 2 * min(max(limits, default=0.0), _UNLIMITED * size))
    return Nodes(with_tails(inner, -far, far, resolution))


def has_shadow_prices(problem: Problem) -> bool:
    """Whether the value is convex in the holding, and every shadow price leads to a later one."""
    contract, frictions = problem.contract, problem.frictions
    simple = not (contract.physical or contract.payouts.cash)
    # Being ready for exercise takes the higher of two convex values, and that is convex too.
    simple = simple and not (contract.american and (problem.party == BUYER or problem.committed))
    widening = frictions.opening_cost <= frictions.cost <= frictions.closing_cost
    return simple and widening and not frictions.limited


def holding_axis(problem: Problem) -> Holding:
    """Its usual range runs from no shares to the contract's deltas, plus any bet on the drift."""
    deltas = problem.party * np.array(_every_delta(problem.contract, problem.market))
    bet = _usual_bet(problem)
    low, high = min(0, deltas.min()) + min(0, bet), max(0, deltas.max()) + max(0, bet)
    limits = problem.frictions.min_shares, problem.frictions.max_shares
    return Holding(*np.clip([low, high], *limits).tolist())


def _early_share(problem: Problem) -> float:
    """The largest hedge at the start of the option's life, as a share of that at its end.

    A digital's hedge is large only near the strike on the last dates, and a knock-in's only once
    the barrier is near. Both are small everywhere else.
    """
    contract, market = problem.contract, problem.market
    early = max(map(abs, _deltas(contract, market, market.life_deviation, {})))
    late = max(map(abs, _every_delta(contract, market)))
    return max(early / late, market.period_deviation / market.life_deviation) if late else 1.0


def _every_flag(contract: Contract) -> dict[str, Array]:
    """Each combination of their levels, as one move may not both knock in and end in the money."""
    flags = {axis.name: axis.levels for axis in contract.axes if axis.levels}
    levels = (own.reshape(-1, 1) for own in np.meshgrid(*flags.values()))
    return dict(zip(flags, levels, strict=True))


def _every_delta(contract: Contract, market: Market) -> tuple[float, float]:
    flags = _every_flag(contract)
    low, high = _deltas(contract, market, market.period_deviation, flags)
    # Where a flag may switch, the hedge can point either way, whatever the payoff's slopes.
    return (min(low, -high), max(high, -low)) if flags else (low, high)


def _deltas(
    contract: Contract, market: Market, move: float, flags: dict[str, Array]
) -> tuple[float, float]:
    """The usual range of the writer's hedge: the payoff's slopes, each over that log return."""
    if contract.hints.convex:
        largest = contract.delivered * contract.hints.largest_hedge(market.life_deviation)
        return min(largest, 0), max(largest, 0)
    low = high = 0.0
    for date in (*contract.early_payment_dates, contract.periods):
        slopes = _slopes(contract, market, date, move, flags)
        low, high = low + min(slopes.min(), 0.0), high + max(slopes.max(), 0.0)
    return float(low), float(high)


def _slopes(
    contract: Contract, market: Market, date: int, move: float, flags: dict[str, Array]
) -> Array:
    """Of a date's payoff, by (..., price), each from that log return below to as far above."""
    space, seen = StateSpace(market.spot, contract.axes), min(date, contract.fixing_dates[-1])
    prices = market.spot * np.exp(market.life_deviation * _SLOPES_AT)
    below, above = (
        contract.payoff(
            date, space.advance(seen, space.start().replaced(price=at, **flags), Move(1.0))
        )
        for at in (prices / math.exp(move), prices * math.exp(move))
    )
    return np.asarray((above - below) / (2 * math.sinh(move) * prices))


def _riskless_holdings(problem: Problem) -> Array:
    """Those that hedge a straight stretch of the payoff, and the cost of closing them too.

    The risk has a kink at each, where a party may stay for many dates. A node that was merely near
    it would err alike on each of those, and at every level.
    """
    contract, market = problem.contract, problem.market
    if contract.physical:  # the shares are then delivered
        return np.array([-contract.quantity, contract.quantity])
    slopes = _slopes(contract, market, contract.periods, _SHORT_MOVE, _every_flag(contract))
    shares = np.round(problem.party * slopes / contract.quantity, _SAME_DIGITS)
    shares = contract.quantity * np.unique(shares[..., 1:][np.diff(shares) == 0])
    return np.asarray(shares / (1 - np.sign(shares) * problem.frictions.closing_cost))


def _usual_bet(problem: Problem) -> float:
    """Merton's (1969) optimal holding at a low price, under a measure that has an aversion."""
    market, aversion = problem.market, getattr(problem.measure, "aversion", math.inf)
    low_price = market.spot * math.exp(-market.life_deviation)
    return (market.drift - market.rate) / (aversion * market.volatility**2 * low_price)


def holding_nodes(
    problem: Problem,
    resolution: float,
    furthest: float = 0.0,
    near_zero: int = 0,
    tails: float = 1.0,
) -> Nodes:
    """Over the usual range, with tails out to the limits or at least to `furthest`.

    `tails` multiplies the resolution of those. The shares that are left after exercise keep the
    option's nodes, so that a kernel can compare exercising with waiting node by node.
    """
    if isinstance(problem.contract, Nothing) and problem.contract.exercised:
        problem = replace(problem, contract=problem.contract.exercised)
    frictions, contract, usual = problem.frictions, problem.contract, holding_axis(problem)
    low, high = usual.low, usual.high
    size = max(high - low, contract.quantity * (1.0 if contract.physical else 1e-3))
    far = max(_UNLIMITED * max(size, contract.quantity), furthest)
    least, most = max(frictions.min_shares, -far), min(frictions.max_shares, far)
    if least == most:  # the kernels need one segment
        return Nodes([0.0, 1e-300])
    if not frictions.costly:  # no value then depends on the holding
        return Nodes(np.unique([least, 0.0, most]))
    trading = frictions.dearest * problem.market.spot * size * contract.periods / problem.tolerance
    step = size / math.ceil(np.clip(_SEGMENTS * math.sqrt(trading), _FEWEST, _MOST) * resolution)
    usual_step = step
    if (early := _early_share(problem)) < 1:
        core = size * early**_CONCENTRATION
        spacing = math.asinh(size / core) * step / size
        inner, step = sinh_grid(0.0, core, spacing, low - step, high + step), core * spacing
    else:
        inner = step * np.arange(math.floor(low / step) - 1, math.ceil(high / step) + 2)
    riskless, nearer = _riskless_holdings(problem), _NEARER ** np.arange(1, near_zero + 1)
    # A delta nears its extremes as slowly as it nears zero.
    extremes = np.array([riskless.min(initial=0.0), riskless.max(initial=0.0)])
    beside = extremes[:, None] - np.outer(np.sign(extremes) * usual_step, nearer)
    points = merged(with_tails(inner, least, most, tails * resolution), riskless, beside.ravel())
    inside = (points > least + step / 4) & (points < most - step / 4)
    small = np.outer([-step, step], nearer)
    small = small[(least < small) & (small < most)]
    return Nodes(np.unique([least, 0.0, *points[inside], *small, most]))
