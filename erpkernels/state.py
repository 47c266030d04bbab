"""What is known at a date, on many paths or grid nodes at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

WRITER, BUYER = 1, -1  # the sign with which the payoff enters each party's loss


@dataclass(frozen=True, slots=True, eq=False)
class State:
    """Fields broadcast against each other."""

    price: Array  # of the stock, in today's money
    reference: Array | float  # the contract's memory of the path; it starts at the strike
    spent: Array | float = 0.0  # sum of the squared returns so far
    regime: Array | int = 0  # state of the market's Markov chain


def flatten(*fields: ArrayLike) -> tuple[tuple[int, ...], list[Array]]:
    """The common shape, and each field as the flat array of floats that kernels take."""
    arrays = [np.asarray(field, dtype=float) for field in fields]
    shape = np.broadcast(*arrays).shape
    full = (array if array.shape == shape else np.full(shape, array) for array in arrays)
    return shape, [array.ravel() for array in full]
