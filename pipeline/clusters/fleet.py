"""Keep the right number of batch jobs alive.

Dask's own scaling does not replace a job that holds several workers, and never learns of one that
died before it connected. All jobs of a run bear one name that no other job has, by which they are
found in the queue. A job's workers bear its number.
"""

import math
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from erpkernels.errors import InputError
from pipeline.clusters import dialects
from pipeline.clusters.calls import NoAnswer
from pipeline.clusters.listings import JobId, Stuck
from pipeline.clusters.profiles import BatchProfile
from pipeline.errors import RunError
from pipeline.output.progress import duration

_GRACE_SECONDS = 10.0  # without workers, before the queue is asked about a job
_LONGEST_PAUSE = 120.0  # seconds, between submissions that are refused
_ROUNDS = 3  # of jobs lost with nothing finished, before giving up
_RETRIES = 4  # a job that did connect counts for less, so that Dask can single out a fatal cell


@dataclass
class _Job:
    heard_at: float
    connected: bool = False
    stuck: Stuck | None = None


class Fleet:
    def __init__(
        self,
        profile: BatchProfile,
        script: Callable[[str], str],
        logs: Path,
        tell: Callable[[str], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """`script` gives a job's script from the name of its workers. `tell` informs the user."""
        self.profile, self.script, self.logs, self.clock = profile, script, logs, clock
        self.dialect = dialects.DIALECTS[profile.kind]
        self.name = f"erp-{uuid.uuid4().hex[:10]}"
        self._tell, self._told = tell, set[str]()
        self._jobs: dict[JobId, _Job] = {}
        self._clusters: set[str] = set()
        self._serial = count()
        self._left, self._lost, self._last_fault = -1, 0.0, ""
        self._unsure = False  # whether the queue may hold a job of ours whose id we lack
        self._silence: str | None = None  # the scheduler's, if it left the last call unanswered
        self._ask_at = self._submit_at = self._hopeful_at = clock()
        self._pause = _GRACE_SECONDS

    def tend(self, cells_left: int, workers: dict[str, bool]) -> None:
        """`workers` says by name whether each is busy. Raises an error if the run cannot go on."""
        if cells_left != self._left:
            self._left, self._lost = cells_left, 0
        connected = {_job_number(name) for name in workers}
        for key, job in self._jobs.items():
            if key.number in connected:
                job.heard_at, job.connected, job.stuck = self.clock(), True, None
        try:
            self._ask_the_queue()
            self._refuse_to_go_on_losing()
            busy = {_job_number(name) for name, working in workers.items() if working}
            self._shrink(max(self._wanted, self.profile.fewest_jobs), connected, busy)
            if self.short_of_jobs():
                self._submit()
        except NoAnswer as error:
            self._silence, self._ask_at = str(error), self.clock() + _GRACE_SECONDS
            self._tell_once("silence", f"{error}. The run goes on, and will ask again.")
        self._refuse_to_wait_in_vain(bool(workers))

    @property
    def _wanted(self) -> int:
        return min(math.ceil(max(self._left, 0) / self.profile.cores), self.profile.most_jobs)

    def short_of_jobs(self) -> bool:
        """Whether `tend` would submit one. It submits no more, so that a run can stop between."""
        free = not self._unsure and self.clock() >= self._submit_at
        return free and len(self._jobs) < self._wanted

    def _tell_once(self, subject: str, text: str) -> None:
        if subject not in self._told:
            self._told.add(subject)
            self._tell(text)

    def _ask_the_queue(self) -> None:
        now = self.clock()
        quiet = [key for key, job in self._jobs.items() if now - job.heard_at > _GRACE_SECONDS]
        if now < self._ask_at or not (quiet or self._unsure or self._silence):
            return
        listed = self.dialect.listing(self.name, self._clusters)
        self._ask_at, self._unsure, self._silence = now + _GRACE_SECONDS, False, None
        known = {(key.number, key.cluster): key for key in self._jobs}
        listed = {known.get((key.number, key.cluster), key): s for key, s in listed.items()}
        for key in quiet:
            if key not in listed:
                self._lost += 1 / _RETRIES if self._jobs.pop(key).connected else 1
        for key, stuck in listed.items():
            self._jobs.setdefault(key, _Job(now)).stuck = stuck
            if stuck:
                self._tell_once(f"{stuck.state} {stuck.broken}", f"Job {key.id} is {stuck}.")
            if stuck and stuck.broken:
                self._cancel([key])
                self._lost, self._last_fault = self._lost + 1, f" Job {key.id} was {stuck}."

    def _shrink(self, most: int, connected: set[str], busy: set[str]) -> None:
        if (surplus := len(self._jobs) - most) > 0 and not self._silence:
            idle = (key for key in self._jobs if key.number not in busy)
            self._cancel(sorted(idle, key=lambda key: key.number in connected)[:surplus])

    def _submit(self) -> None:
        try:
            script = self.script(f"job{next(self._serial)}")
            found = dialects.submit(self.dialect, script, self.name)
        except NoAnswer:
            self._unsure = True
            raise
        except (dialects.AtLimit, InputError) as error:
            # A script that was taken before is refused for a limit, whatever the site calls it.
            if isinstance(error, InputError) and not self._jobs:
                raise
            self._submit_at = self.clock() + self._pause
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)
            going_on = f"The run goes on with {len(self._jobs)} of {self._wanted} jobs"
            self._tell_once("limit", f"{str(error).rstrip('.')}. {going_on}, and will try again.")
            return
        self._pause, self._silence = _GRACE_SECONDS, None
        self._clusters |= {key.cluster for key in found if key.cluster} or {""}
        if len(found) == 1:
            self._jobs[found[0]] = _Job(self.clock())
        else:  # only the queue can say which is ours
            self._unsure, self._ask_at = True, self.clock()
            self._lost += 1 / _RETRIES  # or a job that never shows would be submitted for ever

    def _refuse_to_go_on_losing(self) -> None:
        if self._lost >= _ROUNDS * max(self._wanted, 1):
            raise RunError(
                f"Jobs keep ending without finishing a cell.{self._last_fault} Read their logs in "
                f"{self.logs}, and check the profile's setup, memory and walltime."
            )

    def _refuse_to_wait_in_vain(self, working: bool) -> None:
        held = [f"job {key.id} is {job.stuck}" for key, job in self._jobs.items() if job.stuck]
        obstacle = self._silence or (held[0] if held and len(held) == len(self._jobs) else None)
        if working or not obstacle:
            self._hopeful_at = self.clock()
        elif self.clock() - self._hopeful_at >= self.profile.patience:
            raise RunError(
                f"No job could start for {duration(self.profile.patience)}, as {obstacle}. Put "
                "that right, or raise the profile's patience."
            )

    def _cancel(self, keys: list[JobId]) -> None:
        dialects.cancel(self.dialect, keys)
        for key in keys:
            del self._jobs[key]

    def close(self) -> None:
        try:
            self._cancel(list(self._jobs))
            if self._unsure:
                dialects.cancel(self.dialect, self.dialect.listing(self.name, self._clusters))
        except NoAnswer as error:
            self._tell(
                f"{error}. Cancel any jobs named {self.name}, or let them end by themselves."
            )


def _job_number(worker: str) -> str:
    """From a name such as job3_1234.server-0."""
    return worker.partition("_")[2].split(".")[0].split("-")[0]
