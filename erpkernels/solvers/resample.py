"""A solution resampled to a fixed, modest size, for storing and for plots."""

import math
from dataclasses import dataclass

import numpy as np

from erpkernels.dimensions import DATES, NODES, STATES
from erpkernels.numerics.arrays import Array
from erpkernels.solvers.party_solution import Position

_SPREAD = 3.0  # standard deviations of the final price on each side of the spot


@dataclass(frozen=True)
class Grids:
    """`value`, `hedge` and `exercise` are by (party, date, state, node), the writer first."""

    period: Array  # (date,)
    time: Array  # (date,), in years
    underlying: Array  # (node,), the stock's price on the date, not discounted
    state_value: Array  # (party, date, state), NaN where a measure has fewer states
    value: Array  # what the option is worth to the party, in today's money
    hedge: Array  # shares, if the option is not exercised
    exercise: Array  # the buyer's rule, (date, state, node) on the buyer's states


def shown_dates(periods: int) -> tuple[int, ...]:
    """The rebalancing date in force at each of DATES evenly spaced times."""
    return tuple(slot * periods // (DATES - 1) for slot in range(DATES))


def resample(writer: Position, buyer: Position) -> Grids:
    contract, market = writer.contract, writer.market
    dates = shown_dates(contract.periods)
    spread = _SPREAD * market.volatility * math.sqrt(market.maturity)
    underlying = market.spot * np.exp(spread * np.linspace(-1, 1, NODES))
    value, hedge = np.full((2, 2, DATES, STATES, NODES), np.nan, np.float32)
    state_value = np.full((2, DATES, STATES), np.nan)
    exercise = np.zeros((DATES, STATES, NODES), bool)
    for party, position in enumerate((writer, buyer)):
        for slot, date in enumerate(dates):
            levels, *found = position.shown(date, underlying * contract.discount(date), STATES)
            at = (party, slot, slice(levels.size))
            state_value[at], value[at], hedge[at] = levels, found[0], found[1]
            if position is buyer:
                exercise[at[1:]] = found[2]
    times = np.array([contract.time(date) for date in dates])
    return Grids(np.array(dates), times, underlying, state_value, value, hedge, exercise)
