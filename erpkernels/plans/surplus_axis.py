"""Where a wealth program's nodes of surplus go."""

import math

import numpy as np

from erpkernels.measures.final_loss import FinalLoss
from erpkernels.numerics.arrays import Array
from erpkernels.operators.final_loss.centre import time_value
from erpkernels.operators.final_loss.expectation import Surpluses, surplus_nodes
from erpkernels.problem import Problem

_PER_DOUBLING, _PER_KINKED_DOUBLING = 2, 10  # surplus nodes at resolution 1
_OVER_MANY_DATES = 1.1  # more of them
_HEDGING_ERROR = 0.4  # of a delta hedge over the option's life, in a period's move of the price
CORE = 0.1  # of that error: surpluses are even within it
_CORE_TOLERANCES = 20  # or within this many tolerances, for a payoff much smaller than the price
_CORE_TIME_VALUES = 0.25  # or within this much of a small time value
_CAPPED_TOLERANCES = 2  # or within this many, where the first cell counts in the error
_DEVIATIONS = 3.5  # of the final price, over which the payoff's size is taken
_LOG_GROWTH = 0.6  # of the wealths that still count, for each root of the periods beyond two
SEARCH_SHARE = 0.02  # of the tolerance, which all the line searches together may use up


def _size(problem: Problem, longest: float) -> float:
    """How much the payoff varies in a deviation of the final price, one large move included."""
    contract, market = problem.contract, problem.market
    life = market.volatility * math.sqrt(market.maturity)
    spots = market.spot * np.exp((_DEVIATIONS * life + longest) * np.linspace(-1, 1, 999))
    _, finals = problem.space.shown(contract.periods, spots, count=1000)
    dates = (*contract.early_payment_dates, contract.periods)
    varies = sum(float(np.ptp(contract.payoff(date, finals))) for date in dates) / _DEVIATIONS
    return max(max(contract.strike, market.spot) * life, varies)


def _compounding(problem: Problem, measure: FinalLoss) -> float:
    """Where gains count, a party in profit stakes a share of them again on every date."""
    market = problem.market
    bets = math.isinf(measure.least_penalty) and market.drift != market.rate
    if not (bets and problem.frictions.open_sides):
        return 1.0
    return math.exp(_LOG_GROWTH * max(math.sqrt(market.periods) - 2, 0.0))


def surpluses_for(
    problem: Problem,
    measure: FinalLoss,
    longest: float,
    resolution: float,
    whole_tree: bool,
    capped: bool,
) -> Surpluses:
    """A `capped` risk rests on a node, so resolutions then share none but zero."""
    contract, market, tolerance = problem.contract, problem.market, problem.tolerance
    move = min(contract.strike, market.spot) * market.volatility * math.sqrt(market.step)
    small = _CORE_TIME_VALUES * max(time_value(problem), tolerance)
    scale = min(CORE * _HEDGING_ERROR * move, small, _CORE_TOLERANCES * tolerance)
    core = min(scale, _CAPPED_TOLERANCES * tolerance) / math.sqrt(resolution) if capped else scale
    kinked = (market.discrete or whole_tree) and measure.piecewise_linear  # as is the whole table
    count = _PER_KINKED_DOUBLING if kinked and not problem.frictions.costly else _PER_DOUBLING
    # On a whole tree all the error is here.
    per_doubling = round(count * (resolution**2 if whole_tree else resolution)) or 1
    if problem.averages:  # too few would err by so much that their level could judge no other
        per_doubling = round(_OVER_MANY_DATES + (count - _OVER_MANY_DATES / 4) * resolution)
    reach = measure.reach(_size(problem, longest), resolution) * _compounding(problem, measure)
    doublings = math.ceil(math.log2(1 + reach / core))
    gap = SEARCH_SHARE * tolerance / measure.leverage / contract.periods
    nodes = surplus_nodes(core, doublings, per_doubling)
    return Surpluses(
        nodes, core, scale, per_doubling, kinked, measure.least_penalty, gap, problem.averages
    )


def steepen_deepest_cell(penalties: Array, surpluses: Surpluses) -> None:
    """In place, to at least the slope of the doubling beside it, as convexity demands.

    Deeper debts are read along that cell's line. It is narrow, so what the searches miss by can
    flatten it, and a bet would then pay without end.
    """
    nodes, inner = surpluses.nodes, 1 + surpluses.per_doubling
    slope = (penalties[..., inner] - penalties[..., 1]) / (nodes[inner] - nodes[1])
    on_chord = penalties[..., 1] + slope * (nodes[0] - nodes[1])
    penalties[..., 0] = np.maximum(penalties[..., 0], on_chord)
