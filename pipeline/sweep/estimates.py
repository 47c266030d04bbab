"""What a sweep's cells are likely to cost. A large sweep is estimated from a sample.

The solvers' plans are imported only when they are needed. They take a third of a second, in which
local workers can already be loading their code.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import product
from typing import Any

import numpy as np

from erpkernels.errors import InputError, NoPriceError
from erpkernels.request.cell import Cell
from erpkernels.request.plugins.faults import pointing_at_faults
from pipeline.sweep.studies import Study, Sweep, coarse_grid

_IF_ALL_ARE_REFUSED = 1e-3
_PLANNED_CELLS = 600  # each takes milliseconds, so the costs of any others are interpolated
_RUNS, _RUN_CELLS = 8, 500  # of cells that follow each other, from which sharing is estimated


def estimated_costs(sweep: Sweep) -> np.ndarray:
    """Seconds, for each cell."""
    from erpkernels.request.estimates import seconds

    return _for_each_cell(sweep, seconds)


def estimated_memory(sweep: Sweep) -> float:
    """Bytes, for the most demanding cell."""
    from erpkernels.request.estimates import peak_bytes

    return float(_for_each_cell(sweep, peak_bytes).max())


def key_of(sweep: Sweep, key: Callable[[Cell], Hashable], overall: int) -> Hashable:
    """A cell that has none shares with no other."""
    study, number = sweep.locate(overall)
    with _unless_refused(study):
        return key(study.cell(number)) or overall
    return overall


def estimated_sharing(sweep: Sweep, in_order: np.ndarray) -> tuple[int, float]:
    """How many of these cells reuse an earlier one's solution, and the seconds that this saves."""
    from erpkernels.request.estimates import solution_key, solving_seconds

    runs = [in_order]
    if in_order.size > _RUNS * _RUN_CELLS:
        starts = np.linspace(0, in_order.size - _RUN_CELLS, _RUNS).astype(int)
        runs = [in_order[start : start + _RUN_CELLS] for start in starts]
    saved = []
    for run in runs:
        solved = set()
        for study, number in map(sweep.locate, run.tolist()):
            with _unless_refused(study):
                cell = study.cell(number)
                if (key := solution_key(cell)) in solved:
                    saved.append(solving_seconds(cell))
                solved.add(key)
    scale = in_order.size / max(sum(run.size for run in runs), 1)
    return round(scale * len(saved)), scale * sum(saved)


@contextmanager
def _unless_refused(study: Study) -> Iterator[None]:
    """A cell that cannot be planned will fail at once when it runs, and say why then."""
    with suppress(InputError, NoPriceError), pointing_at_faults(study.plugins):
        yield


def _for_each_cell(sweep: Sweep, estimate: Callable[[Cell], float]) -> np.ndarray:
    share = _PLANNED_CELLS / sweep.size
    return np.concatenate(
        [_sampled(study, estimate, int(share * study.size) + 1) for study in sweep.studies]
    )


def _sampled(study: Study, estimate: Callable[[Cell], float], most: int) -> np.ndarray:
    """From at most about that many cells, by multilinear interpolation of the logarithm."""

    def at(position: tuple[int, ...]) -> float:
        with _unless_refused(study):
            return estimate(study.cell(study.number(position)))
        return np.nan

    sampled = [np.unique(stand_in).tolist() for stand_in in coarse_grid(study, most)]
    grid = np.log([at(position) for position in product(*sampled)]).reshape(list(map(len, sampled)))
    # A cell that will be refused counts as the dearest. It then fails early, and does not drag down
    # the estimates of its neighbours.
    dearest = np.nanmax(grid, initial=np.log(_IF_ALL_ARE_REFUSED))
    grid = np.nan_to_num(grid, nan=dearest)
    for axis, (values, known) in enumerate(zip(study.axes.values(), sampled, strict=True)):
        grid = np.moveaxis(_between(values, known, np.moveaxis(grid, axis, -1)), -1, axis)
    return np.exp(grid).ravel()


def _between(values: Sequence[Any], known: list[int], found: np.ndarray) -> np.ndarray:
    """Along the last axis, for all the values, from those whose indices are `known`."""
    places = np.zeros(len(values))  # among the known ones, with a fraction for those between two
    if missing := sorted(set(range(len(values))) - set(known)):
        numbers = sorted(
            (values[i], n) for n, i in enumerate(known) if type(values[i]) in (int, float)
        )
        order = [n for _, n in numbers]
        order += sorted(set(range(len(known))) - set(order))
        found, known = found[..., order], [known[n] for n in order]
        places[missing] = np.interp(
            [values[i] for i in missing], [x for x, _ in numbers], range(len(numbers))
        )
    places[known] = range(len(known))
    below, above = (found[..., rounded(places).astype(int)] for rounded in (np.floor, np.ceil))
    return below + places % 1 * (above - below)
