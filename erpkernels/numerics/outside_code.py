"""When a user's compiled code may be taken from the disk cache.

The compiler copies into a kernel the kernels that it calls and the constants that it reads. So a
kernel of a user's, and each of ours that is specialised to it, is cached under a stamp of all that.
"""

import hashlib
from collections.abc import Iterator
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# A plug-in's file runs as the module with this prefix and a hash of its text. Compiled symbols are
# named after their module, so two versions of one file can be loaded side by side.
PLUGIN_MODULE = "erp_plugin_"

_LIBRARIES = {"builtins", "math", "numpy", "numba", "erpkernels"}


class NotCachedError(Exception):
    """The kernel may have changed in a way that no stamp would show, so it is compiled afresh."""


@cache
def stamp_of(function: FunctionType) -> str:
    """A hash of the user's code and constants that are compiled into a kernel's function."""
    return hashlib.sha256(repr(list(_ingredients(function, set()))).encode()).hexdigest()


def _ingredients(function: FunctionType, seen: set[FunctionType]) -> Iterator[Any]:
    if function in seen:
        return
    seen.add(function)
    if function.__module__.startswith("erpkernels."):
        read = getattr(function, "callees", ())
    elif function.__module__.startswith(PLUGIN_MODULE):
        yield function.__module__, function.__qualname__
        names = sorted(_names_in(function.__code__) & function.__globals__.keys())
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        read = [*map(function.__globals__.get, names), *enclosed, function.__defaults__]
    else:
        raise NotCachedError(function.__qualname__)
    for value in read:
        yield from _described(value, seen)


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def _described(value: Any, seen: set[FunctionType]) -> Iterator[Any]:
    if hasattr(value, "py_func"):  # a kernel
        yield from _ingredients(value.py_func, seen)
    elif isinstance(value, tuple):
        yield [list(_described(each, seen)) for each in value]
    elif isinstance(value, np.ndarray | np.generic):
        yield value.dtype.str, value.shape, value.tobytes()
    elif isinstance(value, int | float | str | None):
        yield value
    else:
        is_module = isinstance(value, ModuleType)
        module = value.__name__ if is_module else getattr(value, "__module__", None) or ""
        if module.partition(".")[0] not in _LIBRARIES:
            raise NotCachedError(repr(value))
        yield module, getattr(value, "__name__", "")
