"""Have a worker's memory allocator keep freed memory for reuse."""

import ctypes
import sys
from contextlib import suppress
from functools import cache

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3  # from glibc's malloc.h


@cache
def reuse_freed_memory() -> None:
    """Dask sets glibc to return freed memory to the system at once. Every new array then costs
    page faults, which slows cells. This raises the thresholds at which memory is returned, and has
    the heap grow in large steps, each of which is a system call."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # musl has no mallopt
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_MMAP_THRESHOLD, 32 << 20)
            mallopt(_TRIM_THRESHOLD, 128 << 20)
            mallopt(_TOP_PAD, 64 << 20)
