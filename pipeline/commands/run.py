"""erp run"""

import logging
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from erpkernels.errors import InputError
from erpkernels.request.plugins.registry import files_behind, run_files
from pipeline.clusters.cluster_file import load_profile
from pipeline.clusters.connector import connector
from pipeline.clusters.profiles import LocalProfile, Profile, SchedulerProfile
from pipeline.commands.prices_table import prices_table
from pipeline.commands.profile_warnings import warn_about_profile
from pipeline.commands.status import describe, describe_earlier, describe_failures
from pipeline.execution.runner import Choices, Prepared, Shard, finish, prepare
from pipeline.inputs.plugin_files import read_plugins
from pipeline.inputs.prices import history_file
from pipeline.store.store import Store
from pipeline.store.summary import failures, summarise
from pipeline.store.variables import DONE, FAILED
from pipeline.store.verify import mend_root
from pipeline.sweep.fixings import note_on_fixings
from pipeline.sweep.studies import Sweep


@dataclass(frozen=True)
class Request:
    source: str
    out: str
    choices: Choices
    as_stored: bool = False
    plugins: Sequence[str] = ()  # files, beside those that the sweep names
    queued: Sequence[str] = ()  # the versions of the plug-ins with which erp submit queued this run

    def sweep(self) -> Sweep:
        if self.as_stored and (store := Store.find(self.out)):
            self._run_plugins_of(store.sweep)
            return store.sweep
        from pipeline.inputs.summaries import shared_by_cells, summaries
        from pipeline.inputs.sweep_file import load_sweep

        sweep = load_sweep(self.source, self.plugins)
        for history in sweep.histories:
            print(history_file.describe(history), file=sys.stderr)
        for shared in shared_by_cells(sweep):
            print(*summaries(shared), sep="\n", file=sys.stderr)
        for note in filter(None, map(note_on_fixings, sweep.studies)):
            print(f"Note: {note}", file=sys.stderr)
        return sweep

    def _run_plugins_of(self, stored: Sweep) -> None:
        """A queued job may not see the user's files. So it takes their text from the store, but
        only if that has the very hash that the job's own script gives."""
        if stored.plugins or self.plugins:
            read_plugins(self.plugins)
            run_files(file for file in stored.plugins.files if file.version in self.queued)
            files_behind(stored.plugins)

    def prepare(self) -> Prepared:
        damage = mend_root(self.out) if self.choices.verify else []
        work = prepare(self.sweep(), self.out, self.choices)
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
) -> Profile:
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


def run(request: Request, profile: Profile, fail_fast: bool) -> int:
    with connector(profile) as connect:
        work = request.prepare()
        warn_about_profile(profile, work.store.location, work.sweep, work.schedule, work.missing)
        # Dask would log a traceback for each lost worker, which the run reports in plain words.
        logging.disable(logging.ERROR)
        finish(work, connect, show_progress=True, fail_fast=fail_fast)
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
