"""erp run"""

import logging
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from erpkernels.errors import InputError
from pipeline.commands.prices_table import prices_table
from pipeline.commands.status import describe
from pipeline.inputs import history_file
from pipeline.runner import Shard, finish, prepare
from pipeline.store.store import Store
from pipeline.store.variables import DONE
from pipeline.summary import summarise
from pipeline.sweep import Sweep

if TYPE_CHECKING:
    from pipeline.clusters.profiles import Profile


@dataclass(frozen=True)
class Request:
    source: str
    out: str
    reuse: str | None = None
    as_stored: bool = False
    shard: Shard | None = None

    def sweep(self) -> Sweep:
        if self.as_stored and (store := Store.find(self.out)):
            return store.sweep
        from pipeline.inputs.sweep_file import load_sweep

        sweep = load_sweep(self.source)
        listed = (
            study.axes.get("history", [study.fixed.get("history")]) for study in sweep.studies
        )
        for history in dict.fromkeys(each for histories in listed for each in histories if each):
            print(history_file.describe(history), file=sys.stderr)
        return sweep

    def prepare(self, sweep: Sweep) -> tuple[Store, np.ndarray]:
        """The store, with whatever could be reused, and the cells that remain to be run."""
        store, missing, reused = prepare(sweep, self.out, self.reuse, self.shard)
        if self.reuse:
            print(f"Reused {reused} cells from {self.reuse}", file=sys.stderr)
        return store, missing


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
    from pipeline.clusters.profiles import LocalProfile, SchedulerProfile
    from pipeline.inputs.cluster_file import load_profile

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


def run(request: Request, profile: "Profile") -> int:
    store, missing = request.prepare(request.sweep())

    def connected(cells: int) -> Any:
        from pipeline.clusters.connection import connect

        return connect(profile, store.location, cells)

    logging.disable(logging.ERROR)  # Dask logs tracebacks for faults that the run explains itself
    finish(store, missing, connected, show_progress=True)
    if request.shard:
        failed = int((store.statuses()[missing] != DONE).sum())
        which = "/".join(map(str, request.shard))
        print(
            f"Shard {which} ran {missing.size} cells, and {failed} failed.\nStore: {store.location}"
        )
        return int(failed > 0)
    summary = summarise(store)
    print(f"{prices_table(store)}\n\n{describe(summary)}")
    return int(summary.done < summary.total)
