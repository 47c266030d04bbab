"""Read a whole store, and clear away what is damaged so that it is computed again."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from erpkernels.errors import InputError
from pipeline.store.arrays import Arrays
from pipeline.store.files import files_at
from pipeline.store.layout import ROOT, spare_root
from pipeline.store.store import Location, Store
from pipeline.store.tile import Tile, write_tile

_TILES_AT_ONCE = 4


def mend_root(location: Location) -> list[str]:
    """Comes before the store is opened. Returns what was damaged."""
    files = files_at(location)
    try:
        if (spare := spare_root(files)) is None or files.read(ROOT) == spare:
            return []
        files.write(ROOT, spare)
    except OSError as error:
        raise InputError(f"Cannot verify {files.location}: {error}. Check the path.") from None
    return [ROOT]


def mend(store: Store, numbers: np.ndarray) -> Iterator[str]:
    """The metadata, and the tiles of these cells. Names each thing that was damaged."""
    if parts := store.layout.damaged():
        store.layout.write(parts)
        yield from parts
    with ThreadPoolExecutor(_TILES_AT_ONCE) as threads:
        for study, within in store.sweep.split(numbers):
            arrays = store.arrays[study.name]
            for found in threads.map(partial(_mend_tile, arrays), arrays.tiling.group(within)):
                yield from found


def _mend_tile(arrays: Arrays, index: int) -> list[str]:
    if not Tile(arrays, index).damage:
        return []
    damage = write_tile(arrays, index, [])  # looks again, as the first look may have met a writer
    if not damage.cells.size:
        return damage.files
    first, more = arrays.study.describe(int(damage.cells[0])), damage.cells.size - 1
    return [*damage.files, f"the results of {first}{f' and {more} more cells' if more else ''}"]
