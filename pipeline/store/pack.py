"""Rewrite a finished store in the present format, with tiles as large as is useful."""

import os
import re
import shutil
import tempfile
from pathlib import Path

from erpkernels.errors import InputError
from pipeline.errors import cause_and_fix
from pipeline.store.copying import cells_of, relabelled
from pipeline.store.files import Files, is_partial
from pipeline.store.locations import files_at
from pipeline.store.root import FORMAT_VERSION, ROOT, SPARE_ROOT, Root
from pipeline.store.store import Store, new_root
from pipeline.store.tile import Tile, write_tile
from pipeline.store.tiling import Tiling
from pipeline.store.variables import PENDING, bytes_a_cell
from pipeline.sweep.studies import Study

_PACKED_BYTES = 16_000_000  # in one tile, before compression
_CHUNK = re.compile(r"(c|sum|time|release)(\.\d+)*")


def pack(store: Store, out: str | None) -> Store:
    """Without `out`, the packed copy takes the store's place once it is complete and checked."""
    statuses, damaged = store.statuses_and_damage()
    if damaged:
        raise _damaged(store)
    if pending := int((statuses == PENDING).sum()):
        raise InputError(f"{store.location} has {pending} pending cells. Finish the run first.")
    if out:
        store.refuse_inside(out)
    if out and Store.find(out):
        raise InputError(f"{out} already holds a store. Choose a new --out.")
    try:
        if out and "://" in (target := files_at(out)).location:
            return _copy(store, target)
        if out:
            return _build_then_move(store, Path(files_at(out).location), replace=False)
        if store.packed and store.format == FORMAT_VERSION:
            return store
        _check_replaceable(store)
        return _build_then_move(store, Path(store.location).resolve(), replace=True)
    except OSError as error:
        raise InputError(
            f"Cannot pack: {cause_and_fix(error, 'Change --out.')} The store is unchanged."
        ) from error


def _damaged(store: Store) -> InputError:
    return InputError(f"{store.location} has damaged cells. Mend it with erp run --verify.")


def _check_replaceable(store: Store) -> None:
    if "://" in store.location:
        raise InputError("A store at a URL cannot be packed in place. Give --out.")
    for folder, _, names in os.walk(store.location):
        for name in names:
            if not (name in (ROOT, SPARE_ROOT) or is_partial(name) or _CHUNK.fullmatch(name)):
                raise InputError(
                    f"{Path(folder, name)} is not part of the store, and packing in place would "
                    "lose it. Move it, or give --out."
                )


def _build_then_move(store: Store, target: Path, replace: bool) -> Store:
    target.parent.mkdir(parents=True, exist_ok=True)
    work = Path(tempfile.mkdtemp(prefix=f"{target.name}.packing-", dir=target.parent))
    try:
        _copy(store, Files(str(work / "packed")))
        if replace:
            target.rename(work / "unpacked")
        (work / "packed").rename(target)
    finally:
        if not target.exists() and (work / "unpacked").exists():
            (work / "unpacked").rename(target)
        shutil.rmtree(work)
    return Store.open(target)


def _copy(store: Store, files: Files) -> Store:
    studies = store.sweep.studies
    tilings = {s.name: Tiling.of(s, max(_PACKED_BYTES // bytes_a_cell(s), 1)) for s in studies}
    root = new_root(store.sweep, tilings, store.attributes | {"packed": True})
    packed = Store(files, Root(files, root))
    packed.layout.write()
    for study in studies:
        for index in range(tilings[study.name].count):
            _copy_tile(store, packed, study, index)
    files.write(ROOT, root)  # written last, so that half a copy is never taken for a store
    return packed


def _copy_tile(store: Store, packed: Store, study: Study, index: int) -> None:
    arrays = packed.arrays[study.name]
    numbers = arrays.tiling.numbers(index)
    batches = [relabelled(b, study, study, b.numbers) for b in cells_of(store, study, numbers)]
    if sum(batch.numbers.size for batch in batches) < numbers.size:
        raise _damaged(store)
    write_tile(arrays, index, batches)
    if Tile(arrays, index).finished(numbers).numbers.size < numbers.size:
        raise OSError("a tile did not read back as written")
