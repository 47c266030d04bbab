"""How much of a store is finished, and how long the rest will take."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.estimates import estimated_costs
from pipeline.store.store import Store
from pipeline.store.variables import DONE, FAILED, PENDING

_RECENT = 200  # cells from which the present pace is measured


@dataclass(frozen=True)
class Summary:
    store: str  # where it is
    total: int
    done: int
    failed: int
    pending: int
    failures: list[dict[str, Any]]  # each with its study, cell and message
    core_seconds_left: float
    seconds_left: float | None  # at the recent pace; None if no cell has finished lately


def summarise(store: Store) -> Summary:
    statuses, failures = store.statuses(), []
    for overall in np.flatnonzero(statuses == FAILED):
        study, number = store.sweep.locate(int(overall))
        labels = {
            axis: v if isinstance(v, int | float) else str(v)
            for axis, v in study.labels(number).items()
        }
        message = store.read(study, number, "message") or ""
        failures.append({"study": study.name, "cell": labels, "message": message})
    done, failed, pending = (int((statuses == status).sum()) for status in (DONE, FAILED, PENDING))
    left = _time_left(store, statuses) if pending else (0.0, 0.0)
    return Summary(store.location, statuses.size, done, failed, pending, failures, *left)


def _time_left(store: Store, statuses: np.ndarray) -> tuple[float, float | None]:
    costs, finished_at = estimated_costs(store.sweep), store.finishing_times()
    known = np.flatnonzero((statuses == DONE) & np.isfinite(finished_at))
    recent = known[np.argsort(finished_at[known])[-_RECENT:]]
    if not recent.size:
        return float(costs[statuses == PENDING].sum()), None
    taken = np.array([float(store.read(*store.sweep.locate(int(n)), "seconds")) for n in recent])
    work = float(costs[statuses == PENDING].sum() * taken.sum() / costs[recent].sum())
    silence = 60 + 3 * taken.max()
    if time.time() - finished_at[recent[-1]] > silence:
        return work, None
    this_run = slice(
        np.flatnonzero(np.diff(finished_at[recent], prepend=-np.inf) > silence)[-1], None
    )
    ends, taken = finished_at[recent][this_run], taken[this_run]
    cores = taken.sum() / (ends[-1] - (ends - taken).min())
    return work, float(work / cores)
