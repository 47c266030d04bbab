"""The later part of a history, cut into paths for the backtest."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.markets.history import History
from erpkernels.markets.paths import BATCH
from erpkernels.numerics.arrays import Array
from erpkernels.state import Move, State, StateSpace


@dataclass(frozen=True)
class Windows:
    batches: Iterator[Iterator[State]]
    count: int
    independent: int
    first_date: str


def later_windows(history: History, contract: Contract, space: StateSpace) -> Windows:
    """Real prices at the hedging dates, each window scaled to start at the spot."""
    first, prices = history.split(contract.maturity), np.array(history.prices)
    offsets = np.round(
        np.arange(contract.periods + 1) * contract.time(1) * history.per_year
    ).astype(int)
    starts = np.arange(first, prices.size - offsets[-1])

    def states(some: Array) -> Iterator[State]:
        seen = prices[np.add.outer(offsets, some)]
        return space.follow(map(Move, seen[1:] / seen[:-1] * contract.discount(1)))

    batches = (states(starts[i : i + BATCH]) for i in range(0, starts.size, BATCH))
    return Windows(
        batches, starts.size, int((prices.size - 1 - first) // offsets[-1]), history.dates[first]
    )
