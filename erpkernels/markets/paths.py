"""Price paths, made a few batches and one date at a time so that memory stays bounded."""

import math
from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from erpkernels.markets.base import Market
from erpkernels.state import Move, State, StateSpace

# Paths with a random stream of their own. Changing this number changes every path.
BATCH = 16_384
# Batches that run together: enough to hide Python's overhead, and few enough to stay in the cache.
_TOGETHER = 4


class Stream(IntEnum):
    """Independent random numbers for each purpose, from one seed."""

    TRAINING = 0
    TEST = 1
    RESAMPLING = 2


def _side_by_side(moves: tuple[Move, ...]) -> Move:
    fields = zip(*moves, strict=True)
    return Move(*(np.concatenate(each) if np.ndim(each[0]) else each[0] for each in fields))


def draws(market: Market, paths: int, seed: int, stream: Stream) -> Iterator[Iterator[Move]]:
    """The moves of the paths, a few batches at a time.

    They depend only on the market, the seed and the stream.
    """

    def draw(batch: int) -> Iterator[Move]:
        rng = np.random.default_rng([seed, stream, batch])
        return market.draw(rng, min(BATCH, paths - batch * BATCH))

    count = math.ceil(paths / BATCH)
    for together in np.array_split(range(count), math.ceil(count / _TOGETHER)):
        yield map(_side_by_side, zip(*map(draw, together.tolist()), strict=True))


def batches(
    market: Market, paths: int, seed: int, stream: Stream, space: StateSpace | None = None
) -> Iterator[Iterator[State]]:
    """With no `space`, the states hold the price alone."""
    return map((space or StateSpace(market.spot)).follow, draws(market, paths, seed, stream))
