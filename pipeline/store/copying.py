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
    """The results of these cells, leaving out any that are pending or damaged."""
    arrays = store.arrays[study.name]
    for batch in _checked(arrays, numbers) if store.tiled else _untiled(store, study, numbers):
        if batch.numbers.size:
            if "converged" not in arrays.formats and "error" in batch.values:
                batch.values["converged"] = arrays.converged(batch.numbers, batch.values["error"])
            yield batch


def _checked(arrays: Arrays, numbers: np.ndarray) -> Iterator[Batch]:
    for index, which in arrays.tiling.group(numbers).items():
        yield Tile(arrays, index).finished(numbers[which])


def _untiled(store: Store, study: Study, numbers: np.ndarray) -> Iterator[Batch]:
    """From a packed store of format 1. It has no pending cells, and any damage is refused."""
    reader = store.readers[study.name]
    yield Batch(study.name, numbers, reader.gather(list(reader.arrays.formats), numbers))


def relabelled(batch: Batch, source: Study, target: Study, numbers: np.ndarray) -> Batch:
    """The same results as the cells `numbers` of `target`.

    The two studies may have other baselines. Values are matched by label, and a label that the
    source lacks is blank.
    """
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
