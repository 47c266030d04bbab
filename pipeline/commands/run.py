"""erp run"""

import logging
import re
import sys
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from erpkernels.errors import InputError
from pipeline.clusters.head_start import head_start
from pipeline.commands.prices_table import prices_table
from pipeline.commands.status import describe, describe_earlier, describe_failures
from pipeline.execution.runner import Choices, Prepared, Shard, finish, prepare
from pipeline.inputs.prices import history_file
from pipeline.store.store import Store
from pipeline.store.summary import failures, summarise
from pipeline.store.variables import DONE, FAILED
from pipeline.store.verify import mend_root
from pipeline.sweep.studies import Sweep

if TYPE_CHECKING:
    from pipeline.clusters.profiles import Profile


@dataclass(frozen=True)
class Request:
    source: str
    out: str
    choices: Choices
    as_stored: bool = False

    def sweep(self) -> Sweep:
        if self.as_stored and (store := Store.find(self.out)):
            return store.sweep
        from pipeline.inputs.sweep_file import load_sweep

        sweep = load_sweep(self.source)
        for history in sweep.histories:
            print(history_file.describe(history), file=sys.stderr)
        return sweep

    def prepare(self, sweep: Sweep | None = None) -> Prepared:
        damage = mend_root(self.out) if self.choices.verify else []
        work = prepare(sweep or self.sweep(), self.out, self.choices)
        lines = [f"Damaged: {what}" for what in damage + work.damage]
        if self.choices.verify:
            lines.append("What is damaged is made again." if lines else "Nothing is damaged.")
        if self.choices.reuse:
            lines.append(f"Reused {work.reused} cells from {self.choices.reuse}")
        for line in lines + describe_earlier(work.reused_earlier):
            print(line, file=sys.stderr)
        return work


def parse_shard(text: str | None) -> Shard | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d+)/(\d+)", text)
    if not match or int(match[1]) >= int(match[2]):
        raise InputError(f"--shard is {text}, but must be I/N with I from 0 to N - 1, as in 0/4.")
    return int(match[1]), int(match[2])


def choose_profile(
    workers: int | None, name: str | None, scheduler: str | None, file: Path | None
) -> "Profile":
    from pipeline.clusters.cluster_file import load_profile
    from pipeline.clusters.profiles import LocalProfile, SchedulerProfile

    if sum(choice is not None for choice in (workers, name, scheduler)) > 1:
        raise InputError("--workers, --profile and --scheduler each name a cluster. Give one.")
    if name is not None:
        return load_profile(name, file)
    if file:
        raise InputError(f"--cluster {file} needs a --profile to choose from it.")
    if scheduler is None:
        return LocalProfile.model_validate({"workers": workers})
    if not scheduler or not scheduler.isprintable():
        raise InputError("--scheduler is empty or not an address. Write it as tcp://host:8786.")
    way_in = "scheduler_file" if scheduler.endswith(".json") else "address"
    return SchedulerProfile.model_validate({way_in: scheduler})


def _starts_new_workers(request: Request, profile: "Profile") -> bool:
    """Whether local workers are sure to be wanted, with no options that loading could miss."""
    new = not (request.choices.verify or request.choices.reuse or Store.find(request.out))
    return new and profile.kind == "local" and not profile.options


def run(request: Request, profile: "Profile", fail_fast: bool) -> int:
    def connected(cells: int) -> Any:
        from pipeline.clusters.connection import connect

        return connect(profile, work.store.location, cells)

    sweep = None if request.choices.verify else request.sweep()
    with head_start() if _starts_new_workers(request, profile) else nullcontext():
        work = request.prepare(sweep)
        logging.disable(logging.ERROR)  # Dask logs tracebacks for faults that the run explains
        finish(work, connected, show_progress=True, fail_fast=fail_fast)
    store = work.store
    if request.choices.shard:
        return _close_shard(work, request.choices.shard)
    summary = summarise(store)
    stopped = fail_fast and summary.failed
    print("Stopped at the first failed cell." if stopped else f"{prices_table(store)}\n")
    print(describe(summary))
    return int(summary.done < summary.total)


def _close_shard(work: Prepared, shard: Shard) -> int:
    statuses = work.store.gather("status", work.missing)
    failed, done = work.missing[statuses == FAILED], int((statuses == DONE).sum())
    for line in describe_failures(failures(work.store, failed)):
        print(line)
    print(
        f"Shard {shard[0]}/{shard[1]} ran {done + failed.size} cells, and {failed.size} failed.\n"
        f"Store: {work.store.location}"
    )
    return int(done < work.missing.size)
