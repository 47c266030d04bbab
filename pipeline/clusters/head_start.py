"""Import the workers' code once, on another core, while the driver is still preparing the store.

The importing process is a fork server, from which local workers are then forked. Each run has its
own, rather than the one that multiprocessing shares with the whole program. So in a notebook every
run sees the code and the environment of that moment, and the user's own processes are unaffected.
"""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import forkserver
from types import ModuleType
from typing import Any

from pipeline.clusters.interrupts import ctrl_c_held

_PRELOAD = "pipeline.execution.preload"
_THREAD_LIMITS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
_process_settings = threading.Lock()  # held while we change what all threads share


@contextmanager
def _server_settings() -> Iterator[None]:
    """The server inherits these: one thread for each library, and this process's import path."""
    # multiprocessing writes the path into source code, where only text survives. Imports ignore
    # any other entry too.
    path, sys.path = sys.path, [entry for entry in sys.path if isinstance(entry, str)]
    variables = dict.fromkeys(_THREAD_LIMITS, "1") | {
        "PYTHONPATH": os.pathsep.join(sys.path),
        "PYTHONSAFEPATH": "1",  # or a pipeline.py in the working folder would shadow our package
    }
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        sys.path = path
        for name in variables:
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _with_globals(module: ModuleType, **values: Any) -> Iterator[None]:
    before = {name: getattr(module, name, None) for name in values}
    vars(module).update(values)
    try:
        yield
    finally:
        vars(module).update(before)


@contextmanager
def _in_place_of_the_shared(server: forkserver.ForkServer) -> Iterator[None]:
    """Dask starts processes through multiprocessing, which calls its shared server by name."""
    from distributed import utils

    names = ("connect_to_new_process", "set_forkserver_preload")
    with (
        _with_globals(forkserver, **{name: getattr(server, name) for name in names}),
        # Or Dask imports pandas and more here, only to list them for a server that has started.
        _with_globals(utils, _forkserver_preload_set=True),
    ):
        yield


class HeadStart:
    """If the server cannot start, each worker imports the code for itself."""

    def __init__(self) -> None:
        self._server: Any = None  # multiprocessing offers no public way to stop one
        self._used = False
        if sys.platform != "linux":  # elsewhere it is not safe to fork once libraries are loaded
            return
        server = forkserver.ForkServer()
        server.set_forkserver_preload([_PRELOAD])
        # It fails if the temporary folder's path is too long for a socket.
        with suppress(OSError), _process_settings, ctrl_c_held(), _server_settings():
            server.ensure_running()
            self._server = server

    @contextmanager
    def forking(self) -> Iterator[None]:
        """Dask workers that start within this are forked from the server."""
        import dask

        if self._server is None:
            yield
            return
        self._used = True
        method = {"distributed.worker.multiprocessing-method": "forkserver"}
        with _process_settings, dask.config.set(method), _in_place_of_the_shared(self._server):
            yield

    def close(self) -> None:
        """The server ends once its workers have. Nothing waits for that."""
        if self._server is not None:
            if not self._used:  # it may still be importing
                with suppress(ProcessLookupError):
                    os.kill(self._server._forkserver_pid, signal.SIGKILL)
            threading.Thread(target=self._stop, name="erp-fork-server", daemon=True).start()

    def _stop(self) -> None:
        with suppress(OSError):  # at exit, multiprocessing may have removed the socket first
            self._server._stop()
