"""numba's options and its disk cache, set in one place."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from erpkernels.numerics.outside_code import stamp_of
from erpkernels.progress import report

F = TypeVar("F", bound=Callable[..., Any])

# Enough freedom to fuse and vectorise sums, while infinities and NaNs keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}


@cache
def _cache_folder() -> Path | None:
    """A writable folder named after the sources: numba misses edits to a callee's file."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        text = source.read_bytes()
        compiled = re.search(
            rb"(?m)^(import numba|from (numba|erpkernels[.](numerics[.])?jit))", text
        )
        if compiled or source.name == "searches.py":  # which holds constants that kernels read
            digest.update(text)
    root = (
        os.environ.get("NUMBA_CACHE_DIR")
        or os.environ.get("XDG_CACHE_HOME")
        or os.path.expanduser("~/.cache")
    )
    folder = Path(root, "erp-sweep", digest.hexdigest()[:16])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


class _Entries(IndexDataCacheFile):
    """A file for each compilation, which says itself what it is for.

    numba's own index is written before the code and reuses file names, so after a failed write it
    can point at the code of another signature or processor.
    """

    def _name(self, key: Any) -> str:
        digest = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()
        return f"{Path(self._index_name).stem}.{digest[:16]}.nbc"

    def save(self, key: Any, data: Any) -> None:
        self._save_data(self._name(key), (self._source_stamp, key, data))

    def load(self, key: Any) -> Any:
        stamp, saved_key, data = self._load_data(self._name(key))
        return data if (stamp, saved_key) == (self._source_stamp, key) else None


class _SharedCache(FunctionCache):
    """A cache that many processes may fill at once. Any fault in it costs only a compilation."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        super().__init__(function)
        # The folder's name stands for our source, so every copy of that source can share entries.
        name = f"{function.__module__}.{self._impl.filename_base}"
        self._cache_file = _Entries(str(folder), name, None)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return super()._index_key(sig, codegen), stamp_of(self._py_func)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            # Compiled code needs only the runtime. numba's own method would import all that it
            # compiles with, which takes longer than loading every kernel.
            rtsys.initialize(target_context)
            if loaded := self._load_overload(sig, target_context):
                return loaded
        report("Compiling, which only the first run does", at_once=True)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def _compiled(function: F, **options: Any) -> F:
    compiled: Any = numba.njit(**_OPTIONS, **options)(function)  # type: ignore[call-overload]
    if folder := _cache_folder():
        config: Any = numba.config
        theirs, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            with suppress(RuntimeError):  # a function with no source file cannot be cached
                compiled._cache = _SharedCache(function, folder)
        finally:
            config.CACHE_DIR = theirs
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile on first use, release the GIL, and cache on disk where that is possible."""
    return _compiled(function)


def lean(function: F) -> F:
    """A kernel that makes no array, and so is spared an atomic count at each mention of one."""
    return _compiled(function, _nrt=False)


def inline(function: F) -> F:
    """A helper that is compiled into the kernels that call it."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))  # type: ignore[call-overload]


def specialise(template: F, compiler: Callable[[F], F] = kernel, **callees: Any) -> F:
    """A kernel in which the named globals are the given kernels.

    Passing them as arguments would defeat the disk cache.
    """
    copy = FunctionType(template.__code__, template.__globals__ | callees)
    # The cache tells the copies apart by their names, and by the stamp of any user's callee.
    names = " ".join(f"{callee.__module__}.{callee.__qualname__}" for callee in callees.values())
    copy.__qualname__ = f"{template.__name__}_{hashlib.sha256(names.encode()).hexdigest()[:8]}"
    vars(copy)["callees"] = tuple(callees.values())
    return compiler(cast(F, copy))
