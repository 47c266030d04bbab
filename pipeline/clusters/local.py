"""Worker processes on this machine, reachable from this machine alone."""

import logging
import sys
import tempfile
import types
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from pipeline.clusters.head_start import HeadStart
from pipeline.clusters.interrupts import ctrl_c_held
from pipeline.clusters.quiet import QUIET

LOOPBACK = "127.0.0.1"


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Hide the user's script from multiprocessing, which would import it in each new worker.

    A script with no `if __name__ == "__main__"` guard would then start its sweep again there.
    """
    main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


@contextmanager
def local_client(
    cells: int, workers: int | None = None, head_start: HeadStart | None = None, **options: Any
) -> Iterator[Client]:
    """By default, a worker for each core that the process is allowed."""
    with tempfile.TemporaryDirectory(prefix="erp-", ignore_cleanup_errors=True) as scratch:
        settings: dict[str, Any] = {
            "n_workers": min(workers or CPU_COUNT, cells),
            "threads_per_worker": 1,
            "host": LOOPBACK,
            "dashboard_address": f"{LOOPBACK}:0",  # None would still serve HTTP on every interface
            "worker_dashboard_address": f"{LOOPBACK}:0",
            "scheduler_kwargs": {"dashboard": False},
            # Near a limit, Dask pauses a worker until it has spilled results to disk. Ours hold
            # no results, so they would stay paused.
            "memory_limit": 0,
            "local_directory": scratch,
            "silence_logs": logging.CRITICAL,
        }
        with _main_hidden(), ExitStack() as stack:
            forking = head_start.forking() if head_start else nullcontext()
            with forking, ctrl_c_held(), dask.config.set(QUIET):
                cluster = stack.enter_context(LocalCluster(**settings | options))
            yield stack.enter_context(Client(cluster, set_as_default=False))
