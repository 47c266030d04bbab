"""Read a whole store, and clear away what is damaged so that it is computed again."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from erpkernels.errors import InputError
from pipeline.errors import cause_and_fix
from pipeline.store.arrays import Arrays
from pipeline.store.locations import files_at
from pipeline.store.root import ROOT, restore_root
from pipeline.store.store import Location, Store
from pipeline.store.tile import Tile, write_tile

_TILES_AT_ONCE = 4


def mend_root(location: Location) -> list[str]:
    """Restore the root, which must be sound before the store can open. Names it if it was not."""
    files = files_at(location)
    try:
        return [ROOT] if restore_root(files) else []
    except OSError as error:
        raise InputError(
            f"Cannot verify {files.location}: {cause_and_fix(error, 'Check the path.')}"
        ) from None


def mend(store: Store, numbers: np.ndarray) -> Iterator[str]:
    """Restore the metadata, and set the damaged cells in these cells' tiles back to pending.

    Yields a name for each thing that was damaged.
    """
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
    # That read may have caught a writer half way. This one holds the tile's claim.
    damage = write_tile(arrays, index, [])
    if not damage.cells.size:
        return damage.files
    first, more = arrays.study.describe(int(damage.cells[0])), damage.cells.size - 1
    return [*damage.files, f"the results of {first}{f' and {more} more cells' if more else ''}"]
