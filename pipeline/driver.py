"""Feed a cluster with cells, a bounded number at a time, and outlive its workers."""

import time
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import count, islice
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np
from distributed import Future, KilledWorker

from erpkernels.errors import InputError
from pipeline.clusters.connection import Connection
from pipeline.errors import RunError
from pipeline.fingerprint import fingerprint
from pipeline.progress import Progress
from pipeline.schedule import tasks
from pipeline.store.store import Store
from pipeline.work import check_worker, run_cells

_POLL_SECONDS = 1.0
_LOST = "The connection to the Dask scheduler was lost."


class Driver:
    def __init__(
        self, connection: Connection, store: Store, costs: np.ndarray, progress: Progress
    ) -> None:
        self.client, self.fleet = connection.client, connection.fleet
        self.store, self.costs, self.progress = store, costs, progress
        self._where = (store.location, store.identity, fingerprint())
        self._running: dict[Any, tuple[Future, list[int]]] = {}
        self._finished: SimpleQueue[Any] = SimpleQueue()
        self._prefix, self._serial = uuid.uuid4().hex, count()
        self._threads, self._counted_at = 0, -np.inf

    def run(self, numbers: np.ndarray) -> None:
        self._check_workers()
        try:
            # Dask blames a worker's death on every task that it held. Only a cell that also
            # kills workers when nothing else is running is the cause.
            suspects = self._feed(tasks(numbers, self.costs, lambda: self._threads), alone=False)
            for number in self._feed(([number] for number in suspects), alone=True):
                self.store.write_failure(
                    *self.store.sweep.locate(number),
                    "The cell killed its worker on every try. It may need more memory, or more "
                    "time than a worker lives.",
                )
                self.progress.advance(1, 1, self.costs[number])
        finally:
            if self._running and self.client.status == "running":
                with suppress(OSError):
                    self.client.cancel([future for future, _ in self._running.values()])

    def _check_workers(self) -> None:
        while not self._count_threads():
            time.sleep(0.05)
        try:
            self.client.run(check_worker, *self._where)
        except RunError as error:
            raise InputError(str(error)) from None
        except ImportError as error:
            raise InputError(
                f"A worker cannot load erp-sweep ({error}). Install it there."
            ) from None
        except OSError:
            pass  # a worker has just left; each task checks again

    def _feed(self, waiting: Iterator[list[int]], alone: bool) -> list[int]:
        """Run the tasks. Returns the cells of those whose workers kept dying."""
        suspects: list[int] = []
        while True:
            room = 64 + 4 * self._count_threads()
            room = 1 if alone else room
            for task in islice(waiting, max(room - len(self._running), 0)):
                self._submit(task)
            if not self._running:
                return suspects
            try:
                future, task = self._running.pop(self._finished.get(timeout=_POLL_SECONDS))
            except Empty:
                continue
            try:
                self.progress.advance(len(task), future.result(), self.costs[task].sum())
            except KilledWorker:
                suspects += task
            except (CancelledError, OSError):
                raise RunError(_LOST) from None

    def _submit(self, task: list[int]) -> None:
        serial = next(self._serial)
        if self.client.status != "running":
            raise RunError(_LOST)
        future = self.client.submit(
            run_cells, *self._where, task,
            key=f"cells-{self._prefix}{serial:08x}", priority=-serial,
        )  # fmt: skip
        self._running[future.key] = (future, task)
        future.add_done_callback(lambda done: self._finished.put(done.key))

    def _count_threads(self) -> int:
        if time.monotonic() - self._counted_at >= _POLL_SECONDS:
            if self.client.status != "running":
                raise RunError(_LOST)
            try:
                if self.fleet:
                    self.fleet.tend(self.client, self.progress.cells - self.progress.finished)
                self._threads = sum(self.client.nthreads().values())
            except OSError:
                raise RunError(_LOST) from None
            self._counted_at = time.monotonic()
            self.progress.workers(self._threads)
        return self._threads
