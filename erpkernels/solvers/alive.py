"""The paths on which an option is still alive, so that no lookup is spent on the others."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from erpkernels.numerics.jit import kernel
from erpkernels.state import Array, State


@kernel
def _pick(values: Array, paths: Array) -> Array:
    out = np.empty(paths.size, values.dtype)
    for i in range(paths.size):
        out[i] = values[paths[i]]
    return out


@kernel
def _put_back(values: Array, paths: Array, count: int) -> Array:
    out = np.zeros(count)
    for i in range(paths.size):
        out[paths[i]] = values[i]
    return out


@kernel
def marked(paths: Array, marks: Array) -> Array:
    """The paths that are marked. It has no branch, as marks follow no pattern."""
    out, count = np.empty(paths.size + 1, np.uint32), np.uint64(0)
    for i in range(paths.size):
        out[count] = paths[i]
        count += np.uint64(marks[paths[i]])
    return out[:count]


def state_on(state: State, paths: Array) -> State:
    def on(field: Any) -> Any:
        return _pick(field, paths) if isinstance(field, np.ndarray) else field

    return State(on(state.price), on(state.reference), on(state.spent), on(state.regime))


@dataclass(frozen=True)
class Alive:
    paths: Array  # their numbers, unsigned
    state: State  # on them alone


def hedge_of_living(hedge: Callable[[State], Array], state: State, living: Alive | None) -> Array:
    """On every path, and zero where the option is gone. With no `living`, it lives on all."""
    if living is None:
        return hedge(state)
    return _put_back(hedge(living.state), living.paths, state.price.size)
