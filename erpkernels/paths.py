"""Price paths, made one batch and one date at a time so that memory stays bounded."""

from collections.abc import Iterable, Iterator
from enum import IntEnum

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.markets.base import Market
from erpkernels.state import Array, State

BATCH = 16_384  # part of the random streams' definition: changing it changes every path


class Stream(IntEnum):
    """Independent random numbers for each purpose, from one seed."""

    TRAINING = 0
    TEST = 1
    RESAMPLING = 2


def follow(
    spot: float, moves: Iterable[tuple[Array, Array | int]], paths: int, contract: Contract | None
) -> Iterator[State]:
    """The states at dates 0, 1, ..., given each period's growth factor and regime."""
    state = State(np.full(paths, spot), contract.strike if contract else 0.0, np.zeros(paths))
    yield state
    for date, (growth, regime) in enumerate(moves, start=1):
        price = state.price * growth
        reference = contract.advance(date, state.reference, price) if contract else 0.0
        state = State(price, reference, state.spent + (growth - 1.0) ** 2, regime)
        yield state


def batches(
    market: Market, paths: int, seed: int, stream: Stream, contract: Contract | None = None
) -> Iterator[Iterator[State]]:
    """Paths that depend on the market, the seed and the stream, and on nothing else."""
    for batch, first in enumerate(range(0, paths, BATCH)):
        size = min(BATCH, paths - first)
        rng = np.random.default_rng([seed, stream, batch])
        yield follow(market.spot, market.draw(rng, size), size, contract)
