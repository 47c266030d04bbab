"""Price paths, made one batch and one date at a time so that memory stays bounded."""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from erpkernels.markets.base import Market
from erpkernels.state import Move, State, StateSpace

BATCH = 16_384  # part of the random streams' definition: changing it changes every path


class Stream(IntEnum):
    """Independent random numbers for each purpose, from one seed."""

    TRAINING = 0
    TEST = 1
    RESAMPLING = 2


def draws(market: Market, paths: int, seed: int, stream: Stream) -> Iterator[Iterator[Move]]:
    """Batch by batch, moves that depend on the market, the seed and the stream alone."""
    for batch, first in enumerate(range(0, paths, BATCH)):
        yield market.draw(np.random.default_rng([seed, stream, batch]), min(BATCH, paths - first))


def batches(
    market: Market, paths: int, seed: int, stream: Stream, space: StateSpace | None = None
) -> Iterator[Iterator[State]]:
    """With no `space`, the states hold the price alone."""
    return map((space or StateSpace(market.spot)).follow, draws(market, paths, seed, stream))
