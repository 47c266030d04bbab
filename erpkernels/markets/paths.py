"""Price paths, made one batch and one date at a time so that memory stays bounded."""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from itertools import chain, islice

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.markets.base import Market, Move
from erpkernels.numerics.jit import kernel
from erpkernels.state import Array, State

BATCH = 16_384  # part of the random streams' definition: changing it changes every path


class Stream(IntEnum):
    """Independent random numbers for each purpose, from one seed."""

    TRAINING = 0
    TEST = 1
    RESAMPLING = 2


@kernel
def _grow(price: Array, spent: Array, growth: Array) -> tuple[Array, Array]:
    next_price, next_spent = np.empty(price.size), np.empty(price.size)
    for p in range(price.size):
        next_price[p], next_spent[p] = price[p] * growth[p], spent[p] + (growth[p] - 1.0) ** 2
    return next_price, next_spent


def follow(spot: float, moves: Iterable[Move], contract: Contract | None) -> Iterator[State]:
    """The states at dates 0, 1, ..., on as many paths as the moves have, or else on one."""
    moves = iter(moves)
    first = list(islice(moves, 1))
    paths = first[0][0].size if first else 1
    state = State(np.full(paths, spot), contract.strike if contract else 0.0, np.zeros(paths))
    yield state
    for date, (growth, regime) in enumerate(chain(first, moves), start=1):
        price, spent = _grow(state.price, np.asarray(state.spent), growth)
        reference = contract.advance(date, state.reference, price) if contract else 0.0
        state = State(price, reference, spent, regime)
        yield state


def draws(market: Market, paths: int, seed: int, stream: Stream) -> Iterator[Iterator[Move]]:
    """Batch by batch, moves that depend on the market, the seed and the stream alone."""
    for batch, first in enumerate(range(0, paths, BATCH)):
        yield market.draw(np.random.default_rng([seed, stream, batch]), min(BATCH, paths - first))


def batches(
    market: Market, paths: int, seed: int, stream: Stream, contract: Contract | None = None
) -> Iterator[Iterator[State]]:
    return (follow(market.spot, moves, contract) for moves in draws(market, paths, seed, stream))
