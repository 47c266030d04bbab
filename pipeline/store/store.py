"""Creating, opening and reading a store, safely among any number of writers.

The root zarr.json is written first and only once. It claims the folder for one sweep, and holds
all the metadata.
"""

import hashlib
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from erpkernels.errors import InputError
from pipeline.errors import cause_and_fix
from pipeline.store.arrays import Arrays
from pipeline.store.checks import Values
from pipeline.store.files import Files, unreadable
from pipeline.store.layout import Layout
from pipeline.store.locations import files_at
from pipeline.store.reader import Reader
from pipeline.store.root import ROOT, Root, not_a_store, sealed
from pipeline.store.tiling import Tiling, new_tilings
from pipeline.sweep.studies import Study, Sweep

Location = str | os.PathLike[str]


class Store:
    def __init__(self, files: Files, root: Root) -> None:
        self.files, self.location, self.root = files, files.location, root
        self.identity = hashlib.sha256(root.data).hexdigest()
        self.sweep, self.attributes = root.sweep, root.attributes
        self.format, self.packed = root.format, root.packed
        self.layout = Layout(files, root)
        try:
            self.arrays = {study.name: Arrays(files, study, root) for study in self.sweep.studies}
        except (LookupError, TypeError):  # only a root with no checksum and no spare gets here
            raise not_a_store(files) from None
        self.readers = {name: Reader(arrays) for name, arrays in self.arrays.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        """A lazy dataset may be sent to another process, which opens the store for itself."""
        return Store.open, (self.location,)

    @classmethod
    def find(cls, location: Location) -> "Store | None":
        """The store there, or None if the place is free for one."""
        files = files_at(location)
        with unreadable(files):
            try:
                occupied = bool(files.names())  # before the root, which a rival may be creating
            except NotADirectoryError:
                raise not_a_store(files) from None
            if (root := files.read(ROOT)) is not None:
                return cls(files, Root.checked(files, root))
            if occupied:
                raise not_a_store(files)
        return None

    @classmethod
    def open(cls, location: Location) -> "Store":
        if (store := cls.find(location)) is None:
            raise InputError(f"There is no store at {location}. Give the --out of an earlier run.")
        return store

    @classmethod
    def ensure(cls, location: Location, sweep: Sweep) -> "Store":
        """Open the sweep's store. Create it if need be, or complete it after a killed start."""
        store, files = cls.find(location), files_at(location)
        try:
            if store is None:
                root = new_root(sweep, new_tilings(sweep), {})
                files.make_folders([""])
                files.create(ROOT, root)
                store = cls.open(location)
            store.require(sweep)
            if not store.layout.complete:
                store.layout.write()
        except OSError as error:
            raise InputError(
                f"Cannot write {files.location}: {cause_and_fix(error, 'Change --out.')}"
            ) from error
        return store

    def require(self, sweep: Sweep) -> None:
        """Raise InputError, naming the differences, unless the store holds this sweep."""
        if differences := sweep.differences(self.sweep):
            more = f"; and {len(differences) - 4} more" if len(differences) > 4 else ""
            raise InputError(
                f"{self.location} holds a different sweep: {'; '.join(differences[:4])}{more}. "
                f"Choose another --out; --reuse {self.location} then keeps the cells that match."
            )

    def refuse_inside(self, out: Location) -> None:
        """Raise InputError if `out` lies in the store, where an output could overwrite results."""
        if f"{files_at(out).location}/".startswith(f"{self.location}/"):
            raise InputError(f"{out} is, or is inside, the store. Choose an --out beside it.")

    @property
    def tiled(self) -> bool:
        """Whether all arrays have the same tiles, which writing needs."""
        return all(arrays.tiled for arrays in self.arrays.values())

    @property
    def tilings(self) -> dict[str, Tiling]:
        return {name: arrays.tiling for name, arrays in self.arrays.items()}

    def read(self, study: Study, number: int, name: str) -> Any:
        """One cell's value, blank if it has none, or None if the store has no such variable."""
        return self.readers[study.name].read(number, name)

    def column(self, study: Study, name: str) -> np.ndarray:
        """A variable for each of the study's cells."""
        return self.readers[study.name].gather([name], np.arange(study.size))[name]

    def gather(self, name: str, numbers: np.ndarray) -> np.ndarray:
        """A scalar variable for cells of the whole sweep, given in ascending order."""
        return (
            self.statuses(numbers) if name == "status" else self.gather_all([name], numbers)[name]
        )

    def gather_all(self, names: Sequence[str], numbers: np.ndarray) -> Values:
        """Several scalar variables, in one pass over the tiles."""
        parts = [self.readers[s.name].gather(names, some) for s, some in self.sweep.split(numbers)]
        return {name: np.concatenate([p[name] for p in parts] or [np.empty(0)]) for name in names}

    def statuses(self, numbers: np.ndarray | None = None) -> np.ndarray:
        """Of these cells, or of all. A cell whose status is damaged counts as pending."""
        return self.statuses_and_damage(numbers)[0]

    def statuses_and_damage(self, numbers: np.ndarray | None = None) -> tuple[np.ndarray, int]:
        """The statuses, and the number of tiles in which some are damaged."""
        numbers = np.arange(self.sweep.size) if numbers is None else numbers
        parts = [self.readers[s.name].statuses(some) for s, some in self.sweep.split(numbers)]
        statuses = np.concatenate([found for found, _ in parts] or [np.empty(0, np.int8)])
        return statuses, sum(tiles for _, tiles in parts)


def new_root(sweep: Sweep, tilings: dict[str, Tiling], attributes: dict[str, Any]) -> bytes:
    from pipeline.store import skeleton  # loads zarr, which workers can do without

    return sealed(skeleton.new_metadata(sweep, tilings, attributes))
