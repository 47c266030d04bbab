"""The driver: it sends tasks to Dask a few at a time, and writes their results to the store.

Workers may join and die at any time. They only read the store.
"""

import time
import uuid
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from itertools import count
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np
from distributed import Future, KilledWorker

from erpkernels.errors import InputError
from erpkernels.request.plugins.registry import files_behind
from pipeline.clusters.connection import Connection
from pipeline.errors import RunError, cause_and_fix
from pipeline.execution.fingerprint import fingerprint
from pipeline.execution.schedule import Schedule
from pipeline.execution.work import check_worker, failure, run_cells
from pipeline.output.progress import Progress
from pipeline.store.batch import FINISHED_AT, Batch
from pipeline.store.publisher import Publisher
from pipeline.store.store import Store
from pipeline.store.variables import FAILED

_POLL_SECONDS = 1.0
_LOST = "The connection to the Dask scheduler was lost."
_FATAL = (
    "The cell killed its worker on every try. It may need more memory, or more time than a worker "
    "lives."
)


class _FirstFailure(Exception):
    """Ends a run with --fail-fast."""


def _move_to_our_clock(batches: list[Batch]) -> None:
    """A task's last cell has only just ended, whatever its worker's clock says. `erp status` takes
    the pace of a run from these times, and one wrong clock would make the run seem idle."""
    offset = time.time() - max(batch.values[FINISHED_AT].max() for batch in batches)
    for batch in batches:
        batch.values[FINISHED_AT] = batch.values[FINISHED_AT] + offset


class Driver:
    def __init__(
        self,
        connection: Connection,
        store: Store,
        schedule: Schedule,
        progress: Progress,
        fail_fast: bool,
    ) -> None:
        self.client, self.jobs = connection.client, connection.jobs
        self.store, self.schedule, self.progress = store, schedule, progress
        self.fail_fast = fail_fast
        plugins = files_behind(store.sweep.plugins)
        self._where = (store.location, store.identity, fingerprint(), plugins)
        self._running: dict[Any, tuple[Future, list[int]]] = {}
        self._finished: SimpleQueue[Any] = SimpleQueue()
        self._prefix, self._serial = uuid.uuid4().hex, count()
        self._threads, self._counted_at = 0, -np.inf

    def run(self, numbers: np.ndarray) -> None:
        """Run these cells. Results that have arrived are written even if the run is stopped."""
        self._check_workers()
        self._publisher = Publisher(self.store, numbers)
        try:
            with closing(self._publisher), suppress(_FirstFailure):
                self._run(numbers)
        except OSError as error:
            raise RunError(
                f"Cannot write to {self.store.location}: {cause_and_fix(error, 'Restore access.')}"
            ) from None

    def _run(self, numbers: np.ndarray) -> None:
        try:
            tasks = self.schedule.tasks(numbers, lambda: max(self._threads, 1))
            suspects = list(self._feed(tasks))
            # Dask blames a worker's death on every task that it held, so each of their cells is
            # tried again by itself. Only one that still kills its worker is marked as failed.
            for overall in self._feed(([number] for number in suspects), alone=True):
                study, number = self.store.sweep.locate(overall)
                self._receive([overall], [Batch.of(study, {number: failure(_FATAL)})])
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
            pass  # a worker has just left. Nothing is missed, as each task repeats the check

    def _feed(self, waiting: Iterator[list[int]], alone: bool = False) -> Iterator[int]:
        """Run the tasks, one at a time if `alone`. Yields the cells of each task that Dask gave up
        because its workers kept dying."""
        left_over: deque[list[int]] = deque()
        while True:
            self._count_threads()
            while task := left_over.popleft() if left_over else next(waiting, []):
                if len(self._running) >= (1 if alone else self._most_in_flight(task)):
                    left_over.appendleft(task)
                    break
                self._submit(task)
            if not self._running:
                return
            self._publisher.tick()
            try:
                future, task = self._running.pop(self._finished.get(timeout=_POLL_SECONDS))
                batches = future.result()
            except Empty:
                continue
            except KilledWorker:
                yield from task
                continue
            except (CancelledError, OSError):
                raise RunError(_LOST) from None
            ran = sum(batch.numbers.size for batch in batches)
            self._receive(task[:ran], batches)
            # A task that ran out of time returns its other cells. They go out again in smaller
            # tasks, each an eighth of what it managed.
            size = max(ran // 8, 1)
            left_over += (task[first : first + size] for first in range(ran, len(task), size))

    def _most_in_flight(self, task: list[int]) -> int:
        """Short tasks queue up in Dask, so that no worker waits for its next. A long one is held
        until a worker is free, or Dask might queue it behind another long one."""
        if self.schedule.is_long(task, self._threads):
            return max(self._threads, 1)
        return 64 + 4 * self._threads

    def _receive(self, numbers: list[int], batches: list[Batch]) -> None:
        _move_to_our_clock(batches)
        for batch in batches:
            self._publisher.add(batch)
        failed = sum(int((batch.values["status"] == FAILED).sum()) for batch in batches)
        self.progress.advance(len(numbers), failed, self.schedule.costs[numbers].sum())
        if failed and self.fail_fast:
            raise _FirstFailure

    def _submit(self, task: list[int]) -> None:
        serial = next(self._serial)
        if self.client.status != "running":
            raise RunError(_LOST)
        key = f"cells-{self._prefix}{serial:08x}"
        arguments = (*self._where, task, self.fail_fast)
        future = self.client.submit(run_cells, *arguments, key=key, priority=-serial)
        self._running[future.key] = (future, task)
        future.add_done_callback(lambda done: self._finished.put(done.key))

    def _count_threads(self) -> int:
        """How many cells can run at once. Each refresh also tells batch jobs the work left."""
        if time.monotonic() - self._counted_at >= _POLL_SECONDS:
            if self.client.status != "running":
                raise RunError(_LOST)
            try:
                if self.jobs:
                    self.jobs.demand(self.progress.cells - self.progress.finished)
                self._threads = sum(self.client.nthreads().values())
            except OSError:
                raise RunError(_LOST) from None
            self._counted_at = time.monotonic()
            self.progress.workers(self._threads)
        return self._threads
