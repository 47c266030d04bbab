"""Rewrite a finished store with many cells to a chunk."""

import os
import re
import shutil
import tempfile
from itertools import product
from pathlib import Path

import numpy as np

from erpkernels.errors import InputError
from pipeline.store.files import Files, files_at, is_partial
from pipeline.store.skeleton import skeleton
from pipeline.store.store import ROOT, Store
from pipeline.store.variables import PENDING, VARIABLES
from pipeline.sweep import Study


def pack(store: Store, out: str | None) -> Store:
    """Without `out`, the packed copy takes the store's place once it is complete and checked."""
    if pending := int((store.statuses() == PENDING).sum()):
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
        if store.packed:
            return store
        _check_replaceable(store)
        return _build_then_move(store, Path(store.location).resolve(), replace=True)
    except OSError as error:
        raise InputError(
            f"Cannot pack: {error}. The store is unchanged; make room, or change --out."
        ) from error


def _check_replaceable(store: Store) -> None:
    if "://" in store.location:
        raise InputError("A store at a URL cannot be packed in place. Give --out.")
    for folder, _, names in os.walk(store.location):
        for name in names:
            if name != ROOT and not is_partial(name) and not re.fullmatch(r"c(\.\d+)*", name):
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
    parts = skeleton(store.sweep, store.attributes | {"packed": True})
    files.write_all({key: data for key, data in parts.items() if key != ROOT})
    packed = Store(files, parts[ROOT])
    for study in store.sweep.studies:
        for name in packed.formats[study.name]:
            _copy_variable(store, packed, study, name)
    files.write(ROOT, parts[ROOT])  # last, so that half a copy is never taken for a store
    return packed


def _copy_variable(store: Store, packed: Store, study: Study, name: str) -> None:
    chunk, variable = packed.formats[study.name][name], VARIABLES[name]
    numbers = np.arange(study.size).reshape(study.shape)
    for corner in product(*map(range, [0] * len(study.shape), study.shape, chunk.cells)):
        values, found = variable.blank(chunk.cells + chunk.block), False
        span = tuple(
            slice(start, start + size) for start, size in zip(corner, chunk.cells, strict=True)
        )
        for within, number in np.ndenumerate(numbers[span]):
            if (value := store.read(study, int(number), name)) is not None:
                values[within], found = value, True
        if found:
            packed.files.write(chunk.key(corner), data := chunk.encode(values))
            if packed.files.read(chunk.key(corner)) != data:
                raise OSError(f"{chunk.key(corner)} did not read back as written")
