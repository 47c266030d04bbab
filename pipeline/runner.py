"""Run whatever a store still lacks."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from pipeline.progress import progress_display
from pipeline.schedule import estimated_costs
from pipeline.store.store import Store
from pipeline.store.variables import DONE

# Given the number of cells to run, a Dask client for as long as they take.
Connect = Callable[[int], AbstractContextManager[Any]]


def finish(store: Store, connect: Connect, show_progress: bool) -> None:
    missing = np.flatnonzero(store.statuses() != DONE)
    if not missing.size:
        return
    from pipeline.driver import Driver  # loads Dask, which a finished store can do without

    costs = estimated_costs(store.sweep)
    with (
        connect(missing.size) as client,
        progress_display(missing.size, costs[missing].sum(), show_progress) as progress,
    ):
        Driver(client, store, costs, progress).run(missing)
