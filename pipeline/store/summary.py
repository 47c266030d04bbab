"""How much of a store is finished, and how long the rest will take."""

import time
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pipeline.store.batch import FINISHED_AT
from pipeline.store.releases import outdated
from pipeline.store.store import Store
from pipeline.store.variables import DONE, FAILED, PENDING
from pipeline.sweep.estimates import estimated_costs

_RECENT = 200  # cells from which the present pace is measured


@dataclass(frozen=True)
class Summary:
    store: str  # its path or URL
    total: int
    done: int
    failed: int
    pending: int
    failures: list[dict[str, Any]]  # each with its study, cell and message
    core_seconds_left: float
    seconds_left: float | None  # at the recent pace; None if no cell has finished lately
    unconverged: int = 0  # done cells that missed their tolerance or failed a check
    earlier: dict[str, int] = field(default_factory=dict)  # cells done by each earlier release
    damaged: int = 0  # tiles whose statuses fail their check; such cells count as pending


def summarise(store: Store) -> Summary:
    statuses, damaged = store.statuses_and_damage()
    done, failed, pending = (np.flatnonzero(statuses == s) for s in (DONE, FAILED, PENDING))
    results = store.gather_all(["converged", "release"], done)
    return Summary(
        store.location,
        statuses.size,
        done.size,
        failed.size,
        pending.size,
        failures(store, failed),
        *(_time_left(store, done, pending) if pending.size else (0.0, 0.0)),
        unconverged=done.size - int(results["converged"].sum()),
        earlier=_count_earlier(results["release"]),
        damaged=damaged,
    )


def failures(store: Store, numbers: np.ndarray) -> list[dict[str, Any]]:
    found = []
    for overall, message in zip(numbers.tolist(), store.gather("message", numbers), strict=True):
        study, number = store.sweep.locate(overall)
        labels = {
            axis: v if isinstance(v, int | float) else str(v)
            for axis, v in study.coordinates(number).items()
        }
        found.append({"study": study.name, "cell": labels, "message": message})
    return found


def earlier_releases(store: Store, numbers: np.ndarray) -> dict[str, int]:
    """How many of these done cells each earlier release computed."""
    return _count_earlier(store.gather("release", numbers))


def _count_earlier(releases: np.ndarray) -> dict[str, int]:
    return dict(Counter(releases[outdated(releases)].tolist()))


def _time_left(store: Store, done: np.ndarray, pending: np.ndarray) -> tuple[float, float | None]:
    """The seconds that the pending cells need on one core, and at the pace of the present run.

    The cells that finished last show how estimated costs compare with real times, and how many
    cores are at work. There is no pace if no cell has finished lately.
    """
    costs, finished_at = estimated_costs(store.sweep), np.zeros(store.sweep.size)
    finished_at[done] = np.nan_to_num(store.gather(FINISHED_AT, done))  # reused cells have none
    recent = np.sort(done[np.argsort(finished_at[done])[-_RECENT:]])
    taken = store.gather("seconds", recent)
    by_time = np.argsort(finished_at[recent])
    by_time = by_time[np.isfinite(taken[by_time])]
    recent, taken = recent[by_time], taken[by_time]
    if not recent.size:
        return float(costs[pending].sum()), None
    work = float(costs[pending].sum() * taken.sum() / costs[recent].sum())
    silence = 60 + 3 * taken.max()  # so long a gap between two cells means that a run had ended
    if time.time() - finished_at[recent[-1]] > silence:
        return work, None
    this_run = slice(
        np.flatnonzero(np.diff(finished_at[recent], prepend=-np.inf) > silence)[-1], None
    )
    ends, taken = finished_at[recent][this_run], taken[this_run]
    cores = taken.sum() / (ends[-1] - (ends - taken).min())
    return work, float(work / cores)
