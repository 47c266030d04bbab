"""Where a wealth program's nodes of surplus go."""

import math

import numpy as np

from erpkernels.grids.surpluses import Surpluses, surplus_nodes
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.problem import Problem

# Nodes in each doubling of the surplus: so many, and so many more for each unit of resolution.
_FEWEST_PER_DOUBLING, _PER_DOUBLING, _PER_KINKED_DOUBLING = 1.1, 1.725, 10
_HEDGING_ERROR = 0.4  # of a delta hedge over the option's life, in a period's move of the price
CORE = 0.1  # of that error: surpluses are even within it
_CORE_TOLERANCES = 20  # or within this many tolerances, for a payoff much smaller than the price
_CORE_TIME_VALUES = 0.25  # or within this much of a small time value
_CAPPED_TOLERANCES = 2  # or within this many, where the first segment counts in the error
_DEVIATIONS = 3.5  # of the final price, over which the payoff's size is taken
_LOG_GROWTH = 0.6  # of the wealths that still count, for each root of the periods beyond two
_SPARSER_TAILS = 3  # times, where a density smooths the penalty
SEARCH_SHARE = 0.02  # of the tolerance, which all the line searches together may use up


def _size(problem: Problem, longest: float) -> float:
    """How much the payoff varies in a deviation of the final price, one large move included."""
    contract, market = problem.contract, problem.market
    life = market.life_deviation
    spots = market.spot * np.exp((_DEVIATIONS * life + longest) * np.linspace(-1, 1, 999))
    _, finals = problem.space.shown(contract.periods, spots, count=1000)
    dates = (*contract.early_payment_dates, contract.periods)
    varies = sum(float(np.ptp(contract.payoff(date, finals))) for date in dates) / _DEVIATIONS
    return max(contract.quantity * max(contract.strike, market.spot) * life, varies)


def _compounding(problem: Problem, measure: FinalLoss) -> float:
    """Where gains count, a party in profit bets a share of them again on every date."""
    market = problem.market
    bets = (problem.frictions.open_sides and not market.risk_neutral) or problem.others
    if not (bets and math.isinf(measure.least_penalty)):
        return 1.0
    return math.exp(_LOG_GROWTH * max(math.sqrt(market.periods) - 2, 0.0))


def _doublings(surplus: float, core: float) -> int:
    return math.ceil(math.log2(1 + surplus / core))


def surpluses_for(
    problem: Problem,
    measure: FinalLoss,
    longest: float,
    resolution: float,
    whole_tree: bool,
    capped: bool,
    time_value: float,
) -> Surpluses:
    """A `capped` risk rests on a node, so resolutions then share none but zero."""
    contract, market, tolerance = problem.contract, problem.market, problem.tolerance
    move = contract.quantity * min(contract.strike, market.spot) * market.period_deviation
    small = _CORE_TIME_VALUES * max(time_value, tolerance)
    scale = min(CORE * _HEDGING_ERROR * move, small, _CORE_TOLERANCES * tolerance)
    core = min(scale, _CAPPED_TOLERANCES * tolerance) / math.sqrt(resolution) if capped else scale
    kinked = (market.discrete or whole_tree) and measure.piecewise_linear  # as is the whole table
    count = _PER_KINKED_DOUBLING if kinked and not problem.frictions.costly else _PER_DOUBLING
    # On a whole tree every other axis is exact, so all the error is in this one.
    per_doubling = round(_FEWEST_PER_DOUBLING + count * resolution ** (2 if whole_tree else 1))
    size = _size(problem, longest)
    doublings = _doublings(measure.reach(size, resolution) * _compounding(problem, measure), core)
    gap = (
        SEARCH_SHARE * measure.penalty_error(tolerance) / contract.periods / max(resolution / 2, 1)
    )
    usual = min(
        _doublings(measure.usual_surplus(contract.hints.most_paid or size), core), doublings
    )
    far = math.ceil(per_doubling / _SPARSER_TAILS) if market.dense else per_doubling
    nodes = surplus_nodes(core, [per_doubling] * usual + [far] * (doublings - usual))
    trusting = market.dense  # whose expectations smooth the penalty
    return Surpluses(
        nodes, core, scale, per_doubling, usual, far, kinked, measure.least_penalty, gap, trusting
    )
