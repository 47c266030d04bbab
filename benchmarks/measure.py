"""Timing, and peak memory in a process of its own."""

import multiprocessing
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from erpkernels import clear_cache
from pipeline.execution.allocator import reuse_freed_memory


def timed(work: Callable[[], Any], runs: int = 1) -> tuple[Any, float]:
    """The result, and the median seconds. No run is served by an earlier one's solutions."""
    seconds = []
    for _ in range(runs):
        clear_cache()
        started = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - started)
    return result, statistics.median(seconds)


def peak_megabytes(pid: int | str = "self") -> float:
    """On Linux. getrusage would count the parent's memory from before the fork."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def _with_peak(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    reuse_freed_memory()
    return function(*arguments), peak_megabytes()


def apart(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result, and the peak megabytes of the fresh process that computed it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()
