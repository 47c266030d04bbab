"""Load the workers' code once, on another core, while the driver is still making the store.

Workers are then forked from the process that has it. That process lasts as long as the program,
so this is for commands, and not for a notebook in which code may change between runs.
"""

import multiprocessing
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from pipeline.clusters.interrupts import ctrl_c_held

_LOADED = [
    "distributed",
    "pandas",
    "pipeline.execution.work",
    "erpkernels.pricing",
]  # Dask imports pandas
_THREADS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(before)


def _start_loading() -> bool:
    if sys.platform != "linux":  # elsewhere it is not safe to fork once libraries are loaded
        return False
    from multiprocessing import forkserver

    multiprocessing.set_forkserver_preload(_LOADED)
    # It must find our packages, and not a pipeline.py in the working folder.
    same_code = {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONSAFEPATH": "1"}
    try:
        with ctrl_c_held(), _environment(same_code | dict.fromkeys(_THREADS, "1")):
            forkserver.ensure_running()
    except OSError:  # as when the temporary folder's path is too long for a socket
        return False
    return True


@contextmanager
def head_start() -> Iterator[None]:
    """For local workers that start within it. If it fails, they load the code for themselves."""
    started = _start_loading()
    import dask  # only now, so that the other process has not waited for it

    with dask.config.set(
        {"distributed.worker.multiprocessing-method": "forkserver"} if started else {}
    ):
        yield
