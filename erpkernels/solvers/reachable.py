"""The states that a market of few outcomes can reach."""

from functools import lru_cache

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.markets.base import Market
from erpkernels.state import State

_MOST_AT_A_DATE, _MOST_IN_ALL = 8_000, 60_000


@lru_cache(maxsize=4)
def reachable_states(contract: Contract, market: Market) -> list[State]:
    """At dates 0, 1, ..., for as long as they are few."""
    by_regime = market.outcomes(1.0)
    states = [State(np.array([market.spot]), np.array([contract.strike]), regime=np.zeros(1, int))]
    total = 1
    for date in range(1, contract.periods):
        now, found = states[-1], []
        for regime, outcomes in enumerate(by_regime):
            here = np.flatnonzero(now.regime == regime)
            prices = np.multiply.outer(now.price[here], 1 + outcomes.returns)
            references = contract.advance(date, np.asarray(now.reference)[here, None], prices)
            found.append(
                np.reshape(np.broadcast_arrays(prices, references, outcomes.regimes), (3, -1))
            )
        fields = np.hstack(found)
        keys = np.round(fields / [[market.spot], [market.spot], [1]], 12)
        price, reference, regimes = fields[:, np.unique(keys, axis=1, return_index=True)[1]]
        total += price.size
        if price.size > _MOST_AT_A_DATE or total > _MOST_IN_ALL:
            break
        states.append(State(price, reference, regime=regimes.astype(int)))
    return states
