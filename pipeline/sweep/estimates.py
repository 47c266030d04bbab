"""What a sweep's cells are likely to cost. A large sweep is estimated from a sample."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from itertools import product

import numpy as np

from erpkernels.errors import InputError
from erpkernels.request import workload
from erpkernels.request.cell import Cell
from pipeline.sweep.studies import SURVEYED_CELLS, Study, Sweep, coarse_grid

_REFUSAL_SECONDS = 1e-3
_RUNS, _RUN_CELLS = 8, 500  # of cells that follow each other, from which sharing is estimated


def estimated_costs(sweep: Sweep) -> np.ndarray:
    """Seconds, for each cell."""
    return np.maximum(_for_each_cell(sweep, workload.seconds), _REFUSAL_SECONDS)


def estimated_memory(sweep: Sweep) -> float:
    """Bytes, for the most demanding cell."""
    return float(_for_each_cell(sweep, workload.memory).max())


def key_of(sweep: Sweep, key: Callable[[Cell], Hashable], overall: int) -> Hashable:
    """A cell that has none shares with no other."""
    study, number = sweep.locate(overall)
    try:
        return key(study.cell(number)) or overall
    except InputError:  # it will fail at once
        return overall


def estimated_sharing(sweep: Sweep, in_order: np.ndarray) -> tuple[int, float]:
    """How many of these cells reuse an earlier one's solution, and the seconds that this saves."""
    runs = [in_order]
    if in_order.size > _RUNS * _RUN_CELLS:
        starts = np.linspace(0, in_order.size - _RUN_CELLS, _RUNS).astype(int)
        runs = [in_order[start : start + _RUN_CELLS] for start in starts]
    saved = []
    for run in runs:
        solved = set()
        for study, number in map(sweep.locate, run.tolist()):
            with suppress(InputError):  # it will fail at once
                cell = study.cell(number)
                if (key := workload.solution_key(cell)) in solved:
                    saved.append(workload.solving_seconds(cell))
                solved.add(key)
    scale = in_order.size / max(sum(run.size for run in runs), 1)
    return round(scale * len(saved)), scale * sum(saved)


def _for_each_cell(sweep: Sweep, estimate: Callable[[Cell], float]) -> np.ndarray:
    share = SURVEYED_CELLS / sweep.size
    return np.concatenate(
        [_sampled(study, estimate, int(share * study.size) + 1) for study in sweep.studies]
    )


def _sampled(study: Study, estimate: Callable[[Cell], float], most: int) -> np.ndarray:
    def at(position: tuple[int, ...]) -> float:
        try:
            return estimate(study.cell(study.number(position)))
        except InputError:  # a cell that the survey's sample missed, and that will fail at once
            return 0.0

    axes = [np.unique(stand_in, return_inverse=True) for stand_in in coarse_grid(study, most)]
    sample = np.array([at(position) for position in product(*(kept.tolist() for kept, _ in axes))])
    grid = sample.reshape([kept.size for kept, _ in axes])
    return np.ravel(grid[np.ix_(*(spread for _, spread in axes))])
