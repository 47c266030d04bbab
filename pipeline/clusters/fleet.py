"""Keep the right number of batch jobs alive.

Dask's own scaling does not replace a job that holds several workers, and never learns of one that
died before it connected.
"""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from distributed import Client

from pipeline.clusters import dialects
from pipeline.clusters.profiles import BatchProfile
from pipeline.errors import RunError

_GRACE_SECONDS = 10.0  # without workers, before the queue is asked whether a job has ended
_ROUNDS = 3  # of jobs lost with nothing finished, before giving up
_RETRIES = 4  # a job that did connect counts for less, so that Dask can single out a fatal cell


@dataclass
class _Job:
    id: str
    heard_at: float
    connected: bool = False


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """A signal between submitting a job and noting its id would leave the job behind."""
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


class Fleet:
    def __init__(self, profile: BatchProfile, script: Callable[[str], str], logs: Path) -> None:
        """`script` gives a job's script from the name of its workers."""
        self.profile, self.script, self.logs = profile, script, logs
        self.dialect = dialects.DIALECTS[profile.kind]
        self._jobs: dict[str, _Job] = {}
        self._names = (f"job{number}" for number in count())
        self._left, self._lost = -1, 0.0

    def tend(self, client: Client, cells_left: int) -> None:
        if cells_left != self._left:
            self._left, self._lost = cells_left, 0
        workers = client.scheduler_info(n_workers=-1)["workers"]
        job_of = {address: str(worker["name"]).split("-")[0] for address, worker in workers.items()}
        self._forget_ended(set(job_of.values()))

        profile = self.profile
        wanted = min(math.ceil(cells_left / profile.cores), profile.most_jobs)
        surplus = len(self._jobs) - max(wanted, profile.fewest_jobs)
        if surplus > 0:
            busy = {job_of.get(address) for address, tasks in client.processing().items() if tasks}
            idle = sorted(self._jobs.keys() - busy, key=lambda name: name in job_of.values())
            self._cancel(idle[:surplus])
        while len(self._jobs) < wanted:
            name = next(self._names)
            with _uninterrupted():
                self._jobs[name] = _Job(
                    dialects.submit(self.dialect, self.script(name)), time.monotonic()
                )

    def _forget_ended(self, connected: set[str]) -> None:
        now = time.monotonic()
        grace = _GRACE_SECONDS + len(self._jobs)  # about one question a second, however many wait
        for name, job in list(self._jobs.items()):
            if name in connected:
                job.heard_at, job.connected = now, True
            elif now - job.heard_at > grace:
                job.heard_at = now
                if dialects.has_ended(self.dialect, job.id):
                    del self._jobs[name]
                    self._lost += 1 / _RETRIES if job.connected else 1
        if self._lost >= _ROUNDS * min(
            self.profile.most_jobs, math.ceil(self._left / self.profile.cores) or 1
        ):
            raise RunError(
                f"Jobs keep ending without finishing a cell. Read their logs in {self.logs}, and "
                "check the profile's setup, memory and walltime."
            )

    def _cancel(self, names: list[str]) -> None:
        with _uninterrupted():
            dialects.cancel(self.dialect, [self._jobs.pop(name).id for name in names])

    def close(self) -> None:
        self._cancel(list(self._jobs))
