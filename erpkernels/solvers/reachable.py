"""The states that a market of few outcomes can reach."""

from functools import lru_cache

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.markets.base import Market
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
