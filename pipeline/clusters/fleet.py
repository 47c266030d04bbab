"""The fleet: the batch jobs that hold one run's workers. It submits, watches and cancels them.

Dask's own scaling does not replace a job that holds several workers, and never learns of one that
died before it connected. So we follow the jobs ourselves. All jobs of a run have the same unique
name, by which they are found in the queue, and each worker's name holds its job's id.
"""

import math
import re
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from erpkernels.errors import InputError
from pipeline.clusters import dialects
from pipeline.clusters.calls import NoAnswer
from pipeline.clusters.listings import JobId, JobState
from pipeline.clusters.profiles import BatchProfile
from pipeline.errors import RunError
from pipeline.output.progress import duration

_GRACE_SECONDS = 10.0  # for which a job may have no worker before we ask the queue about it
_LONG_WAIT = 60.0  # seconds for which it may have none before the user is told its state
_LONGEST_PAUSE = 120.0  # seconds between attempts, while submissions are refused
_ROUNDS = 3  # the run gives up once it has lost all its jobs this often with no cell finished
# A lost job whose workers did connect counts as 1 / _RETRIES of a loss. A cell that kills its
# worker takes several jobs with it before the driver can identify it, and must not end the run.
_RETRIES = 4


@dataclass
class _Job:
    heard_at: float  # when it was submitted, or last had a worker connected
    connected: bool = False  # whether it ever had one
    state: JobState | None = None  # as last listed, if it has had no workers since
    reported: str = ""  # the state of which the user was last told

    @property
    def blocked(self) -> bool:
        return self.state is not None and self.state.blocked


class Fleet:
    def __init__(
        self,
        profile: BatchProfile,
        script: Callable[[str], str],
        logs: Path,
        tell: Callable[[str], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """`script` makes a job's script from a name for its workers. `tell` prints a message."""
        self.profile, self.script, self.logs, self.clock = profile, script, logs, clock
        self.dialect = dialects.DIALECTS[profile.kind]
        self.name = f"erp-{uuid.uuid4().hex[:10]}"
        self._tell, self._told = tell, set[str]()
        self._jobs: dict[JobId, _Job] = {}
        self._clusters: set[str] = set()
        self._serial = count()
        self._left, self._lost, self._last_fault = -1, 0.0, ""
        self._unsure = False  # whether the queue may hold a job of ours whose id we lack
        self._any_vanished = False  # whether a job has dropped out of the queue's listing
        self._silence: str | None = (
            None  # the error, if the batch system failed to answer last time
        )
        self._ask_at = self._submit_at = self._hopeful_at = clock()
        self._pause = _GRACE_SECONDS

    def tend(self, cells_left: int, workers: dict[str, bool]) -> None:
        """Check on the jobs, cancel any surplus, and submit one if more are needed.

        `workers` maps each connected worker's name to whether it is busy. Raises an error if the
        run cannot go on.
        """
        if cells_left != self._left:
            self._left, self._lost = cells_left, 0
        connected = {_job_number(name) for name in workers}
        for key, job in self._jobs.items():
            if key.number in connected:
                job.heard_at, job.connected, job.state, job.reported = self.clock(), True, None, ""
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
        """Whether `tend` would submit a job. It submits one a call, so Ctrl-C acts promptly."""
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
                self._any_vanished = True
                self._lost += 1 / _RETRIES if self._jobs.pop(key).connected else 1
        for key, state in listed.items():
            if key in quiet or key not in self._jobs:
                self._jobs.setdefault(key, _Job(now)).state = state
        self._report_waiting_jobs()
        for key, job in list(self._jobs.items()):
            if job.state and job.state.failed:
                self._cancel([key])
                self._lost, self._last_fault = self._lost + 1, f" Job {key.id} was {job.state}."

    def _report_waiting_jobs(self) -> None:
        """Tell the state of each job that is blocked or has waited long, and each change in it."""
        long_wait = min(_LONG_WAIT, self.profile.patience)
        news: dict[str, list[JobId]] = {}
        for key, job in self._jobs.items():
            due = job.blocked or job.reported or self.clock() - job.heard_at >= long_wait
            # A reason may hold counts or times. A change in those alone is not reported.
            gist = re.sub(r"\d+", "", str(job.state))
            if job.state and due and gist != job.reported:
                job.reported = gist
                news.setdefault(str(job.state), []).append(key)
        for state, (first, *others) in news.items():
            jobs = f"Job {first.id} and {len(others)} more are" if others else f"Job {first.id} is"
            waited = duration(self.clock() - self._jobs[first].heard_at)
            self._tell(f"{jobs} {state}. No worker for {waited}.")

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
            # If the same script was accepted before, this refusal is a limit on the number of
            # jobs, even if we do not recognise its wording.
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
        else:  # the answer held no id or several, so look for the job by its name
            self._unsure, self._ask_at = True, self.clock()
            # Counted as a loss, or a job that never appears would be submitted again for ever.
            self._lost += 1 / _RETRIES

    def _refuse_to_go_on_losing(self) -> None:
        if self._lost >= _ROUNDS * max(self._wanted, 1):
            raise RunError(
                f"Jobs keep ending without finishing a cell.{self._last_fault} Read their logs in "
                f"{self.logs}, and check the profile's setup, memory and walltime."
            )

    def _refuse_to_wait_in_vain(self, working: bool) -> None:
        held = [f"job {key.id} is {job.state}" for key, job in self._jobs.items() if job.blocked]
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
            if self._unsure or self._any_vanished:  # an earlier listing may have missed a job
                dialects.cancel(self.dialect, self.dialect.listing(self.name, self._clusters))
        except NoAnswer as error:
            self._tell(
                f"{error}. Cancel any jobs named {self.name}, or let them end by themselves."
            )


def _job_number(worker: str) -> str:
    """The job's id within a worker's name: 1234 in job3_1234.server-0."""
    return worker.partition("_")[2].split(".")[0].split("-")[0]
