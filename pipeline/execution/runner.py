"""The two steps of a run: prepare the store and find its missing cells, then compute them."""

from dataclasses import dataclass

import numpy as np

from erpkernels.errors import InputError
from pipeline.clusters.connector import Connect
from pipeline.errors import RunError, cause_and_fix
from pipeline.execution.schedule import Schedule
from pipeline.output.progress import progress_display
from pipeline.store.releases import outdated
from pipeline.store.reuse import reuse
from pipeline.store.store import Location, Store
from pipeline.store.summary import earlier_releases
from pipeline.store.variables import DONE
from pipeline.store.verify import mend
from pipeline.sweep.studies import Sweep

Shard = tuple[int, int]  # a shard's index, and the number of shards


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
    damage: list[str]  # what `verify` found
    reused: int  # how many cells were copied from another store
    reused_earlier: dict[str, int]  # how many of those each earlier release computed

    @property
    def sweep(self) -> Sweep:
        return self.store.sweep


def prepare(sweep: Sweep, out: Location, choices: Choices) -> Prepared:
    # Opened first, so that a mistyped --reuse leaves no new store behind.
    old = Store.open(choices.reuse) if choices.reuse else None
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
            f"Cannot prepare {store.location}: {cause_and_fix(error, 'Restore access.')}"
        ) from None
    remaining = np.setdiff1d(missing, copied, assume_unique=True)
    earlier = earlier_releases(store, copied)
    return Prepared(store, schedule, remaining, damage, copied.size, earlier)


def share_of(schedule: Schedule, shard: Shard | None) -> np.ndarray:
    if shard is None:
        return np.arange(schedule.costs.size)
    return np.flatnonzero(schedule.shard_of_each(shard[1]) == shard[0])


def missing_cells(store: Store, share: np.ndarray, refresh: bool) -> np.ndarray:
    """Those cells of `share` that are not done, or with `refresh` come from an earlier release."""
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
    # Imported only here, as Dask is slow to load and a finished store does not need it.
    from pipeline.execution.driver import Driver

    cells, cost = work.missing.size, work.schedule.costs[work.missing].sum()
    with (
        connect(work.store.location, cells) as connection,
        progress_display(cells, cost, show_progress) as progress,
    ):
        Driver(connection, work.store, work.schedule, progress, fail_fast).run(work.missing)
