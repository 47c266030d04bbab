"""Where a wealth program's nodes of surplus go."""

import math

import numpy as np

from erpkernels.grids.surpluses import Surpluses, surplus_nodes
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.plans.pilot import Pilot
from erpkernels.problem import Problem

# Nodes in each doubling of the surplus: so many, and so many more for each unit of resolution.
_FEWEST_PER_DOUBLING, _PER_DOUBLING, _PER_KINKED_DOUBLING = 1.1, 1.725, 10
_ROUNDING = 1e-9  # of a doubling
_HEDGING_ERROR = 0.4  # of a delta hedge over the option's life, in a period's move of the price
CORE = 0.1  # of that error: surpluses are even within it
_CORE_TOLERANCES = 20  # or within this many tolerances, for a payoff much smaller than the price
_CORE_TIME_VALUES = 0.25  # or within this much of a small time value
_CAPPED_TOLERANCES = 2  # or within this many, where the first segment counts in the error
_DEVIATIONS = 3.5  # of the final price, over which the payoff's size is taken
_LOG_GROWTH = 0.6  # of the wealths that still count, for each root of the periods beyond two
_SPARSER_TAILS = 3  # times, where a density smooths the penalty
_DOUBLINGS_TO_A_PAYOUT, _DENSER_TO_A_PAYOUT = 2, 4  # from a centre at the other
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
    return math.ceil(math.log2(1 + surplus / core) - _ROUNDING)


def surpluses_for(
    problem: Problem,
    measure: FinalLoss,
    longest: float,
    resolution: float,
    whole_tree: bool,
    pilot: Pilot,
) -> Surpluses:
    contract, market, tolerance = problem.contract, problem.market, problem.tolerance
    move = contract.quantity * min(contract.strike, market.spot) * market.period_deviation
    small = _CORE_TIME_VALUES * max(pilot.time_value, tolerance)
    core = scale = min(CORE * _HEDGING_ERROR * move, small, _CORE_TOLERANCES * tolerance)
    kinked = (market.discrete or whole_tree) and measure.piecewise_linear  # as is the whole table
    count = _PER_KINKED_DOUBLING if kinked and not problem.frictions.costly else _PER_DOUBLING
    # On a whole tree every other axis is exact, so all the error is in this one.
    per_doubling = round(_FEWEST_PER_DOUBLING + count * resolution ** (2 if whole_tree else 1))
    far = math.ceil(per_doubling / _SPARSER_TAILS) if market.dense else per_doubling
    size, most_paid = _size(problem, longest), contract.hints.most_paid
    usual = measure.usual_surplus(most_paid or size)
    if pilot.capped:  # the risk then rests on a node, so resolutions must share none but zero
        core = min(scale, _CAPPED_TOLERANCES * tolerance) / math.sqrt(resolution)
    elif pilot.centre and most_paid and measure.piecewise_linear and market.dense:
        # The centre is one of the two amounts that may be paid. The penalty has as sharp a kink at
        # the other, so that is a node too, and those between are nearly even.
        core, usual = most_paid / (2**_DOUBLINGS_TO_A_PAYOUT - 1), most_paid
        per_doubling *= _DENSER_TO_A_PAYOUT
    doublings = _doublings(measure.reach(size, resolution) * _compounding(problem, measure), core)
    dense = min(_doublings(usual, core), doublings)
    gap = SEARCH_SHARE * measure.penalty_error(tolerance) / contract.periods
    return Surpluses(
        nodes=surplus_nodes(core, [per_doubling] * dense + [far] * (doublings - dense)),
        core=core,
        scale=scale,
        per_doubling=per_doubling,
        usual=dense,
        per_far_doubling=far,
        kinked=kinked,
        floor=measure.least_penalty,
        gap=gap / max(resolution / 2, 1),
        trusting=market.dense,  # whose expectations smooth the penalty
    )
