"""In a market with few outcomes, the states that are worth making nodes.

Those are the states that can be reached from the spot, and the prices that lead exactly to a
breakpoint of the payoff, where the value has kinks.
"""

from functools import lru_cache

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.markets.base import Market
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import merged
from erpkernels.state import Axis, State, StateSpace

_MOST_AT_A_DATE, _MOST_IN_ALL = 8_000, 60_000
_DIGITS = 12  # to which two states, in units of the spot, must agree to be one


@lru_cache(maxsize=4)
def reachable_states(axes: tuple[Axis, ...], contract: Contract, market: Market) -> list[State]:
    """The states that can be reached at dates 0, 1, ..., for as long as they are few."""
    space = StateSpace(market.spot, (*axes, *market.axes), contract.payouts)
    fields = {name: np.full(1, start) for name, start in vars(space.start()).items()}
    factor = market.factor.name if market.factor else ""
    states, total = [State(**fields)], 1
    for date in range(1, contract.periods):
        found = []
        for regime, outcomes in enumerate(
            market.listed_outcomes(market.dates.by_period[date - 1]) or ()
        ):
            here = np.broadcast_to(fields.get(factor, 0) == regime, fields["price"].shape)
            before = State(**{name: values[here, None] for name, values in fields.items()})
            after = space.advance(date, before, outcomes.move)
            found.append(np.reshape(np.broadcast_arrays(*vars(after).values()), (len(fields), -1)))
        every = np.hstack(found)
        distinct = np.unique(np.round(every / market.spot, _DIGITS), axis=1, return_index=True)[1]
        total += distinct.size
        if distinct.size > _MOST_AT_A_DATE or total > _MOST_IN_ALL:
            break
        fields = dict(zip(fields, every[:, distinct], strict=True))
        states.append(State(**fields))
    return states


def preimages_of_breakpoints(
    contract: Contract, market: Market, first: int, most: int
) -> dict[int, Array]:
    """By date, the prices from which some sequence of outcomes ends on a breakpoint.

    It works back from maturity to `first`, and stops where there would be more than `most`.
    """
    growths = 1 + np.unique(np.hstack([each.returns for each in market.rough_outcomes()]))
    preimages, prices = {}, np.empty(0)
    for date in reversed(range(first, market.periods)):
        later = np.r_[prices, contract.hints.beside_breakpoints(date + 1)]
        prices = merged(np.outer(contract.payouts.before(date + 1, later), 1 / growths).ravel())
        if prices.size > most:
            break
        if prices.size:
            preimages[date] = prices
    return preimages
