"""The paths on which an option is still alive, so that no lookup is spent on the others."""

from collections.abc import Callable
from typing import Any

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import kernel
from erpkernels.state import State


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
    """Those of the paths whose mark is true. It avoids a branch, which would be mispredicted."""
    out, count = np.empty(paths.size + 1, np.uint32), np.uint64(0)
    for i in range(paths.size):
        out[count] = paths[i]
        count += np.uint64(marks[paths[i]])
    return out[:count]


class Subset(State):
    """A state on a subset of its paths. Each field is gathered only when it is first read."""

    def __init__(self, whole: State, paths: Array, picked: dict[int, Any] | None = None) -> None:
        self._whole, self._paths, self._picked = whole, paths, {} if picked is None else picked

    def __getattr__(self, axis: str) -> Any:
        field = getattr(self._whole, axis)
        if not isinstance(field, np.ndarray):
            return field
        # The field itself is kept too, so that no other array can be given its id.
        if id(field) not in self._picked:
            self._picked[id(field)] = field, _pick(field, self._paths)
        return self._picked[id(field)][1]

    def replaced(self, **fields: Any) -> State:
        """The other fields are still gathered only if they are read."""
        own = Subset(self._whole, self._paths, self._picked)
        vars(own).update(vars(self) | fields)
        return own


class Alive:
    """The paths on which the option is alive through one period.

    Everyone who hedges on them shares `picked`, the fields that have been gathered so far.
    """

    def __init__(self, paths: Array) -> None:
        self.paths = paths  # their numbers, unsigned
        self.picked: dict[int, Any] = {}

    def or_else(self, while_alive: Array, afterwards: Array) -> Array:
        gone = np.ones(while_alive.shape, bool)
        gone[self.paths] = False
        return np.where(gone, afterwards, while_alive)


def hedge_while_alive(hedge: Callable[[State], Array], state: State, alive: Alive | None) -> Array:
    """The hedge on every path, which is zero where the option is no longer alive.

    If `alive` is None, it is alive on all of them.
    """
    if alive is None:
        return hedge(state)
    shares = hedge(Subset(state, alive.paths, alive.picked))
    return _put_back(shares, alive.paths, state.price.size)
