"""Find the cells of a sweep that another store has finished, and copy them."""

from collections.abc import Hashable

import numpy as np

from erpkernels.errors import InputError
from pipeline.store.batch import Batch
from pipeline.store.copying import cells_of, relabelled
from pipeline.store.releases import outdated
from pipeline.store.store import Store
from pipeline.store.tile import write_tile
from pipeline.store.variables import DONE
from pipeline.sweep.studies import Study, Sweep


def _identify(sweep: Sweep, number: int) -> tuple[Hashable, bool]:
    """The parameters that determine a cell's results, and whether it stores grids."""
    study, within = sweep.locate(number)
    try:
        cell = study.cell(within)
    except InputError:  # a cell with invalid parameters matches no other
        return object(), False
    return frozenset(item for item in cell.items() if item[0] != "grids"), cell["grids"]


def matches(old: Store, sweep: Sweep, wanted: np.ndarray, refresh: bool) -> np.ndarray:
    """For each cell of the sweep, the number of the same cell in the old store, or -1."""
    offered = np.flatnonzero(old.statuses() == DONE)
    if refresh:
        offered = offered[~outdated(old.gather("release", offered))]
    known = {_identify(old.sweep, number): number for number in offered.tolist()}
    sources = np.full(sweep.size, -1)
    for number in wanted.tolist():
        identity, grids = _identify(sweep, number)
        sources[number] = known.get((identity, grids), known.get((identity, True), -1))
    return sources


def reuse(old: Store, new: Store, wanted: np.ndarray, refresh: bool) -> np.ndarray:
    """Copy the `wanted` cells that `old` holds undamaged, and return their numbers."""
    sources, copied = matches(old, new.sweep, wanted, refresh), np.zeros(new.sweep.size, bool)
    first = 0
    for study in new.sweep.studies:
        arrays, own = new.arrays[study.name], sources[first : first + study.size]
        found = np.flatnonzero(own >= 0)
        for index, which in arrays.tiling.group(found).items():
            batches = _fetch(old, own[found[which]], study, found[which])
            write_tile(arrays, index, batches)
            for batch in batches:
                copied[first + batch.numbers] = True
        first += study.size
    return np.flatnonzero(copied)


def _fetch(old: Store, sources: np.ndarray, target: Study, numbers: np.ndarray) -> list[Batch]:
    """Read the cells `sources` of the old store, renumbered as the cells `numbers` of `target`."""
    batches = []
    for study in old.sweep.studies:
        here = (sources >= 0) & (sources < study.size)
        for batch in cells_of(old, study, np.unique(sources[here])) if here.any() else ():
            served = np.isin(sources, batch.numbers)  # several new cells may have one source
            rows = np.searchsorted(batch.numbers, sources[served])
            batches.append(relabelled(batch.select(rows), study, target, numbers[served]))
        sources = sources - study.size
    return batches
