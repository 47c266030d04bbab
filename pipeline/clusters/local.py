"""Worker processes on this machine, reachable from this machine alone."""

import logging
import sys
import tempfile
import types
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from pipeline.clusters.interrupts import ctrl_c_held
from pipeline.clusters.quiet import QUIET

LOOPBACK = "127.0.0.1"


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Workers need nothing from the user's script, and would run it again if they could see it."""
    main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


@contextmanager
def local_client(cells: int, workers: int | None = None, **options: Any) -> Iterator[Client]:
    """By default, a worker for each core that the process is allowed."""
    with tempfile.TemporaryDirectory(prefix="erp-", ignore_cleanup_errors=True) as scratch:
        settings: dict[str, Any] = {
            "n_workers": min(workers or CPU_COUNT, cells),
            "threads_per_worker": 1,
            "host": LOOPBACK,
            "dashboard_address": f"{LOOPBACK}:0",  # None would still serve HTTP on every interface
            "worker_dashboard_address": f"{LOOPBACK}:0",
            "scheduler_kwargs": {"dashboard": False},
            "memory_limit": 0,  # Dask would pause a worker that holds nothing it could spill
            "local_directory": scratch,
            "silence_logs": logging.CRITICAL,
        }
        with _main_hidden(), ExitStack() as stack:
            with ctrl_c_held(), dask.config.set(QUIET):
                cluster = stack.enter_context(LocalCluster(**settings | options))
            yield stack.enter_context(Client(cluster, set_as_default=False))
