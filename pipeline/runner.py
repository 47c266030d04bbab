"""Run whatever a store still lacks."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

import numpy as np

from erpkernels.errors import InputError
from pipeline.estimates import estimated_costs
from pipeline.progress import progress_display
from pipeline.schedule import shard_of_each
from pipeline.store.reuse import reuse
from pipeline.store.store import Location, Store
from pipeline.store.variables import DONE
from pipeline.sweep import Sweep

if TYPE_CHECKING:
    from pipeline.clusters.connection import Connection

# Given the number of cells to run, a cluster for as long as they take.
Connect = Callable[[int], AbstractContextManager["Connection"]]
Shard = tuple[int, int]  # which, of how many


def prepare(
    sweep: Sweep, out: Location, old: Location | None, shard: Shard | None = None
) -> tuple[Store, np.ndarray, int]:
    """The store, the cells that remain to be run, and how many were copied from `old`."""
    source = Store.open(old) if old else None  # first, so that a wrong name creates nothing
    store = Store.ensure(out, sweep)
    missing = _missing_cells(store, shard)
    remaining = reuse(source, store, missing) if source else missing
    return store, remaining, missing.size - remaining.size


def _missing_cells(store: Store, shard: Shard | None) -> np.ndarray:
    missing = store.statuses() != DONE
    if store.packed and missing.any():
        raise InputError(
            f"{store.location} is packed, so its failed cells cannot run again. Choose another "
            f"--out, and add --reuse {store.location}."
        )
    if shard:
        missing &= shard_of_each(estimated_costs(store.sweep), shard[1]) == shard[0]
    return np.flatnonzero(missing)


def finish(store: Store, missing: np.ndarray, connect: Connect, show_progress: bool) -> None:
    if not missing.size:
        return
    from pipeline.driver import Driver  # loads Dask, which a finished store can do without

    costs = estimated_costs(store.sweep)
    with (
        connect(missing.size) as connection,
        progress_display(missing.size, costs[missing].sum(), show_progress) as progress,
    ):
        Driver(connection, store, costs, progress).run(missing)
