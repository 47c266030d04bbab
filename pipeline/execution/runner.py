"""Run whatever a store still lacks."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from erpkernels.errors import InputError
from pipeline.errors import RunError
from pipeline.execution.schedule import Schedule
from pipeline.output.progress import progress_display
from pipeline.store.releases import outdated
from pipeline.store.reuse import reuse
from pipeline.store.store import Location, Store
from pipeline.store.summary import earlier_releases
from pipeline.store.variables import DONE
from pipeline.store.verify import mend
from pipeline.sweep.studies import Sweep

if TYPE_CHECKING:
    from pipeline.clusters.connection import Connection

# Given the number of cells to run, a cluster for as long as they take.
Connect = Callable[[int], AbstractContextManager["Connection"]]
Shard = tuple[int, int]  # which, of how many


@dataclass(frozen=True)
class Choices:
    reuse: Location | None = None
    shard: Shard | None = None
    verify: bool = False
    refresh: bool = False


@dataclass(frozen=True)
class Prepared:
    store: Store
    schedule: Schedule
    missing: np.ndarray  # the cells that remain to be run
    damage: list[str]  # that `verify` found
    reused: int
    reused_earlier: dict[str, int]  # those of them from an earlier release, by release


def prepare(sweep: Sweep, out: Location, choices: Choices) -> Prepared:
    old = Store.open(choices.reuse) if choices.reuse else None  # a wrong name creates nothing
    store = Store.ensure(out, sweep)
    schedule = Schedule.of(store.sweep, store.tilings)
    share, copied = share_of(schedule, choices.shard), np.empty(0, int)
    try:
        if choices.verify:
            _require_tiles(store, "it cannot be mended")
        damage = list(mend(store, share)) if choices.verify else []
        if (missing := missing_cells(store, share, choices.refresh)).size:
            _require_tiles(store, "its cells cannot run again")
        if old:
            copied = reuse(old, store, missing, choices.refresh)
    except OSError as error:
        raise RunError(
            f"Cannot prepare {store.location}: {error}. Make room or restore access."
        ) from None
    remaining = np.setdiff1d(missing, copied, assume_unique=True)
    earlier = earlier_releases(store, copied)
    return Prepared(store, schedule, remaining, damage, copied.size, earlier)


def share_of(schedule: Schedule, shard: Shard | None) -> np.ndarray:
    if shard is None:
        return np.arange(schedule.costs.size)
    return np.flatnonzero(schedule.shard_of_each(shard[1]) == shard[0])


def missing_cells(store: Store, share: np.ndarray, refresh: bool) -> np.ndarray:
    """Only the share's tiles are read."""
    kept = store.gather("status", share) == DONE
    if refresh:
        kept[kept] = ~outdated(store.gather("release", share[kept]))
    return share[~kept]


def _require_tiles(store: Store, or_else: str) -> None:
    if not store.tiled:
        raise InputError(
            f"{store.location} is packed in format 1, so {or_else}. Convert it with erp pack; or "
            f"choose another --out, and add --reuse {store.location}."
        )


def finish(work: Prepared, connect: Connect, show_progress: bool, fail_fast: bool) -> None:
    if not work.missing.size:
        return
    from pipeline.execution.driver import (
        Driver,  # loads Dask, which a finished store can do without
    )

    cells, cost = work.missing.size, work.schedule.costs[work.missing].sum()
    with connect(cells) as connection, progress_display(cells, cost, show_progress) as progress:
        Driver(connection, work.store, work.schedule, progress, fail_fast).run(work.missing)
