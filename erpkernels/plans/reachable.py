"""The states that a market of few outcomes can reach, and those that lead to a payoff's corner."""

from functools import lru_cache

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.markets.base import Market
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import merged
from erpkernels.state import Move, State, StateSpace

_MOST_AT_A_DATE, _MOST_IN_ALL = 8_000, 60_000
_DIGITS = 12  # to which two states, in units of the spot, must agree to be one


@lru_cache(maxsize=4)
def reachable_states(contract: Contract, market: Market) -> list[State]:
    """At dates 0, 1, ..., for as long as they are few."""
    space = StateSpace(market.spot, (*contract.axes, *market.axes), contract.payouts)
    fields = {name: np.full(1, start) for name, start in vars(space.start()).items()}
    states, total = [State(**fields)], 1
    for date in range(1, contract.periods):
        found = []
        for regime, (returns, _, regimes, _) in enumerate(market.unmerged() or ()):
            here = np.broadcast_to(fields.get("regime", 0) == regime, fields["price"].shape)
            before = State(**{name: values[here, None] for name, values in fields.items()})
            after = space.advance(date, before, Move(1 + returns, regimes))
            found.append(np.reshape(np.broadcast_arrays(*vars(after).values()), (len(fields), -1)))
        every = np.hstack(found)
        distinct = np.unique(np.round(every / market.spot, _DIGITS), axis=1, return_index=True)[1]
        total += distinct.size
        if distinct.size > _MOST_AT_A_DATE or total > _MOST_IN_ALL:
            break
        fields = dict(zip(fields, every[:, distinct], strict=True))
        states.append(State(**fields))
    return states


def echoes_of_corners(
    contract: Contract, market: Market, first: int, most: int
) -> dict[int, Array]:
    """By date from `first`, while they are few: the prices from which outcomes hit a corner."""
    growths = 1 + np.unique(np.hstack([each.returns for each in market.outcomes(1.0)]))
    echoes, prices = {}, np.empty(0)
    for date in reversed(range(first, market.periods)):
        later = np.r_[prices, contract.beside_corners(date + 1)]
        prices = merged(np.outer(contract.payouts.before(date + 1, later), 1 / growths).ravel())
        if prices.size > most:
            break
        if prices.size:
            echoes[date] = prices
    return echoes
