"""One value for each date, from a list, an array or a pandas object."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from erpkernels.errors import InputError


def values_by_date(name: str, given: Any) -> list[Any]:
    """A table of one column will do. A masked value becomes None."""
    fix = "Give a list or an array, with one value for each date."
    if not isinstance(given, Iterable) or isinstance(given, str | bytes | Mapping | Set):
        raise InputError(f"{name} is of type {type(given).__name__}. {fix}")
    ragged = InputError(f"{name} holds rows of several lengths. {fix}")
    try:
        array = given if hasattr(given, "shape") else np.array(list(given), object)
        table: Any = np.ma.asarray(array)
    except ValueError:
        raise ragged from None
    if table.ndim == 0 or table.size != len(table):
        several = "several columns, in " * (table.ndim > 1)
        raise InputError(f"{name} has {several}the shape {table.shape}. {fix}")
    if table.dtype.kind in "mM":
        raise InputError(f"{name} holds times. {fix}")
    values: list[Any] = table.ravel().tolist()
    if any(isinstance(value, list | tuple) or np.ndim(value) for value in values):
        raise ragged
    return values


def numbers_by_date(name: str, given: Any) -> list[float]:
    numbers = []
    for value in values_by_date(name, given):
        try:
            numbers.append(float(value))
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"In {name}, {value!r:.40} is not a number. Correct it.") from None
    return numbers


def states_by_date(given: Any) -> list[Any]:
    """States whose names are single letters may be spelt as one word."""
    return values_by_date("states", list(given) if isinstance(given, str) else given)
