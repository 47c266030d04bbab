"""A solution resampled to a fixed, modest size, for storing and for plots."""

from dataclasses import dataclass

import numpy as np

from erpkernels.dimensions import DATES, NODES, STATES
from erpkernels.numerics.arrays import Array
from erpkernels.problem import Problem
from erpkernels.solvers.party_solution import PartySolution

_DEVIATIONS = 3.0  # standard deviations of the final price on each side of the spot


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
    positions: Array  # as `hedge`, with a last axis of instruments, whose first is the stock


def shown_dates(problem: Problem) -> tuple[int, ...]:
    """DATES of the rebalancing dates, evenly spaced among them. With few, some are repeated."""
    dates = problem.frictions.rebalancing_dates(problem.contract.periods)
    return tuple(dates[slot * (len(dates) - 1) // (DATES - 1)] for slot in range(DATES))


def resample(writer: PartySolution, buyer: PartySolution) -> Grids:
    contract, market = writer.contract, writer.market
    dates = shown_dates(writer.problem)
    reach = _DEVIATIONS * market.life_deviation
    underlying = market.spot * np.exp(reach * np.linspace(-1, 1, NODES))
    value = np.full((2, DATES, STATES, NODES), np.nan, np.float32)
    positions = np.full((*value.shape, len(writer.problem.instruments)), np.nan, np.float32)
    state_value = np.full((2, DATES, STATES), np.nan)
    exercise = np.zeros((DATES, STATES, NODES), bool)
    for party, own in enumerate((writer, buyer)):
        for slot, date in enumerate(dates):
            levels, worth, amounts, exercised = own.shown(
                date, underlying * contract.discount(date), STATES
            )
            at = (party, slot, slice(levels.size))
            state_value[at], value[at] = levels, worth
            for instrument, amount in enumerate(amounts):
                positions[*at, :, instrument] = amount
            if own is buyer:
                exercise[at[1:]] = exercised
    times = np.array([contract.dates.times[date] for date in dates])
    return Grids(
        np.array(dates),
        times,
        underlying,
        state_value,
        value,
        np.ascontiguousarray(positions[..., 0]),
        exercise,
        positions,
    )
