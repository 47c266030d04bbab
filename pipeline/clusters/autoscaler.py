"""Adjust a run's batch jobs to the work left.

This has its own thread, so that a slow batch system never delays the writing of results.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from distributed import Client

from pipeline.clusters.fleet import Fleet

_POLL_SECONDS = 1.0


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off signals until the end. One in the middle of cancelling would leave jobs queued."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    stops = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    handlers = {
        stop: signal.signal(stop, lambda number, _: caught.append(number)) for stop in stops
    }
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
        for number in caught[:1]:
            signal.raise_signal(number)


class Autoscaler:
    def __init__(self, fleet: Fleet, client: Client) -> None:
        self.fleet, self.client = fleet, client
        self._cells_left = 0
        self._error: Exception | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._tend, name="erp-fleet", daemon=True)

    def demand(self, cells_left: int) -> None:
        """Say how many cells remain. Raises any error that has stopped the thread."""
        if self._error:
            raise self._error
        self._cells_left = cells_left
        if self._thread.ident is None:
            self._thread.start()

    def _tend(self) -> None:
        try:
            while not self._closing.wait(0 if self.fleet.short_of_jobs() else _POLL_SECONDS):
                workers = self.client.scheduler_info(n_workers=-1)["workers"]
                tasks = self.client.processing()
                busy = {str(w["name"]): bool(tasks.get(at)) for at, w in workers.items()}
                self.fleet.tend(self._cells_left, busy)
        except Exception as error:
            self._error = error

    def close(self) -> None:
        with _uninterrupted():
            self._closing.set()
            if self._thread.is_alive():
                self._thread.join()
            self.fleet.close()
