"""Which cells run together, and in what order."""

from collections.abc import Iterator

import numpy as np

from erpkernels.cost import seconds
from pipeline.sweep import Sweep

_TASK_SECONDS = 0.25  # cells share a task until Dask's few milliseconds are lost in it


def estimated_costs(sweep: Sweep) -> np.ndarray:
    return np.fromiter(map(seconds, sweep.cells()), float, sweep.size)


def tasks(numbers: np.ndarray, costs: np.ndarray) -> Iterator[list[int]]:
    """Longest first, so that no worker is left with a long cell at the end."""
    budget = min(_TASK_SECONDS, costs[numbers].sum() / 500)
    task, cost = [], 0.0
    for number in numbers[np.argsort(-costs[numbers], kind="stable")]:
        task.append(int(number))
        cost += costs[number]
        if cost >= budget:
            yield task
            task, cost = [], 0.0
    if task:
        yield task
