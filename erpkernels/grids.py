"""A solution resampled to a fixed, modest size, for storing and for plots."""

import math
from dataclasses import dataclass

import numpy as np

from erpkernels.dimensions import DATES, NODES, STATES
from erpkernels.induction import Policy
from erpkernels.state import Array, State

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


def shown_dates(periods: int) -> list[int]:
    """The rebalancing date in force at each of DATES evenly spaced times."""
    return [slot * periods // (DATES - 1) for slot in range(DATES)]


def resample(writer: Policy, buyer: Policy) -> Grids:
    contract, market = writer.contract, writer.scheme.market
    dates = shown_dates(contract.periods)
    spread = _SPREAD * market.volatility * math.sqrt(market.maturity)
    underlying = market.spot * np.exp(spread * np.linspace(-1, 1, NODES))
    value, hedge = np.full((2, 2, DATES, STATES, NODES), np.nan, np.float32)
    state_value = np.full((2, DATES, STATES), np.nan)
    exercise = np.zeros((DATES, STATES, NODES), bool)
    for party, policy in enumerate((writer, buyer)):
        for slot, date in enumerate(dates):
            levels, state = policy.scheme.row_states(
                date, underlying * contract.discount(date), STATES
            )
            at = (party, slot, slice(levels.size))
            state_value[at] = levels
            value[at] = policy.party * policy.risk(date, state)
            hedge[at] = policy.shares(date, state) if date < contract.periods else 0.0
            if policy is buyer:
                exercise[at[1:]] = _exercises(buyer, date, state)
    times = np.array([contract.time(date) for date in dates])
    return Grids(np.array(dates), times, underlying, state_value, value, hedge, exercise)


def _exercises(buyer: Policy, date: int, state: State) -> Array | bool:
    if date == buyer.contract.periods:
        return buyer.contract.payoff(date, state) > 0
    return buyer.contract.american and buyer.exercises(date, state)
