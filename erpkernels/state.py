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


def spread(field: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Broadcast to the shape, as the flat array of floats that kernels take."""
    array = np.asarray(field, dtype=float)
    return (array if array.shape == shape else np.full(shape, array)).ravel()
