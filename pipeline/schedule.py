"""Which cells run together, and in what order."""

import heapq
from collections.abc import Callable, Iterator

import numpy as np

# Cells share a task until Dask's few milliseconds are lost in it, and until the one scheduler can
# keep up with every worker. There are still many tasks for each worker, so that all end together.
_TASK_SECONDS, _SCHEDULER_SECONDS = 0.25, 0.01


def tasks(
    numbers: np.ndarray, costs: np.ndarray, workers: Callable[[], int]
) -> Iterator[list[int]]:
    """Longest first, so that no worker is left with a long cell at the end."""
    total = costs[numbers].sum()
    task, cost = [], 0.0
    for number in numbers[np.argsort(-costs[numbers], kind="stable")]:
        task.append(int(number))
        cost += costs[number]
        count = workers()
        if cost >= min(_TASK_SECONDS + _SCHEDULER_SECONDS * count, total / (500 + 10 * count)):
            yield task
            task, cost = [], 0.0
    if task:
        yield task


def shard_of_each(costs: np.ndarray, shards: int) -> np.ndarray:
    """Each cell, longest first, joins the lightest shard.

    Finished cells count too, so that shards agree whenever they start. Costs are rounded, so that
    they also agree between machines.
    """
    microseconds = np.ceil(1e6 * costs.astype(np.float32)).astype(np.int64)
    loads, owners = (
        [(0, shard) for shard in range(min(shards, costs.size))],
        np.empty(costs.size, int),
    )
    for number in np.argsort(-microseconds, kind="stable"):
        load, owners[number] = loads[0]
        heapq.heapreplace(loads, (load + int(microseconds[number]), int(owners[number])))
    return owners
