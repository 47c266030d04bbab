"""Copy cells from one store to another, which may differ in format, tiles and baselines."""

from collections.abc import Iterator

import numpy as np

from pipeline.store.arrays import Arrays
from pipeline.store.batch import Batch
from pipeline.store.store import Store
from pipeline.store.tile import Tile
from pipeline.store.variables import VARIABLES, coordinates
from pipeline.sweep.studies import Study


def cells_of(store: Store, study: Study, numbers: np.ndarray) -> Iterator[Batch]:
    """Those of the cells that are done or failed, and not damaged."""
    arrays = store.arrays[study.name]
    for batch in _checked(arrays, numbers) if store.tiled else _unchecked(arrays, numbers):
        if batch.numbers.size:
            if "converged" not in arrays.formats and "error" in batch.values:
                batch.values["converged"] = arrays.converged(batch.numbers, batch.values["error"])
            yield batch


def _checked(arrays: Arrays, numbers: np.ndarray) -> Iterator[Batch]:
    for index, which in arrays.tiling.group(numbers).items():
        yield Tile(arrays, index).finished(numbers[which])


def _unchecked(arrays: Arrays, numbers: np.ndarray) -> Iterator[Batch]:
    """Of a packed store in format 1, which has no checksums and no pending cells."""
    values = {name: arrays.gather(name, numbers) for name in arrays.formats}
    yield Batch(arrays.study.name, numbers, values)


def relabelled(batch: Batch, source: Study, target: Study, numbers: np.ndarray) -> Batch:
    """The batch as these cells of another study."""
    theirs, ours = coordinates(source.baselines), coordinates(target.baselines)
    values = {}
    for name in batch.values.keys() & VARIABLES.keys():
        variable, rows = VARIABLES[name], batch.values[name]
        for axis, dim in enumerate(variable.dims, start=1):
            if ours[dim] != theirs[dim]:
                blank = variable.blank((*rows.shape[:axis], 1, *rows.shape[axis + 1 :]))
                where = [theirs[dim].index(x) if x in theirs[dim] else -1 for x in ours[dim]]
                rows = np.concatenate([rows, blank], axis).take(where, axis)
        values[name] = rows
    return Batch(target.name, numbers, values)
