"""Creating, opening and reading a store, safely among any number of writers.

The root zarr.json is written first and only once. It claims the folder for one sweep, and holds
all the metadata.
"""

import hashlib
import json
import os
import re
from typing import Any

import numpy as np

from erpkernels.errors import InputError
from pipeline.store.arrays import Arrays
from pipeline.store.files import Files, files_at
from pipeline.store.layout import ROOT, SPARE_ROOT, Layout
from pipeline.store.tiling import Tiling, new_tilings
from pipeline.sweep.studies import Study, Sweep

FORMAT_VERSION = 2

Location = str | os.PathLike[str]


class Store:
    def __init__(self, files: Files, root: bytes) -> None:
        self.files, self.location = files, files.location
        self.identity = hashlib.sha256(root).hexdigest()
        try:
            self.attributes = json.loads(root)["attributes"]
            self.format = int(self.attributes["erp_sweep_format"])
            if self.format <= FORMAT_VERSION:
                self._describe(root)
        except (ValueError, LookupError, TypeError):
            raise _unreadable(files) from None
        if self.format > FORMAT_VERSION:
            raise InputError(
                f"{self.location} has store format {self.format}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade erp-sweep."
            )

    def _describe(self, root: bytes) -> None:
        self.sweep = Sweep.from_json(self.attributes["sweep"])
        self.packed = bool(self.attributes.get("packed"))
        self.layout = Layout(self.files, root, self.sweep)
        (made_by,) = re.findall(r"erp-sweep ([^,]+)", self.attributes["versions"])
        self.arrays = {
            study.name: Arrays(self.files, study, self.layout.nodes, made_by)
            for study in self.sweep.studies
        }

    @classmethod
    def find(cls, location: Location) -> "Store | None":
        """The store there, or None if the place is free for one."""
        files = files_at(location)
        try:
            occupied = bool(files.names())  # listed first: another run may be creating it now
            root = files.read(ROOT)
        except NotADirectoryError:
            raise _unreadable(files) from None
        except OSError as error:
            raise InputError(f"Cannot read {files.location}: {error}. Check the path.") from error
        if root is None and occupied:
            raise _unreadable(files)
        return None if root is None else cls(files, root)

    @classmethod
    def open(cls, location: Location) -> "Store":
        if (store := cls.find(location)) is None:
            raise InputError(f"There is no store at {location}. Give the --out of an earlier run.")
        return store

    @classmethod
    def ensure(cls, location: Location, sweep: Sweep) -> "Store":
        """The sweep's store: created, completed after a killed start, or as it stands."""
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
                f"Cannot write {files.location}: {error}. Make room, or change --out."
            ) from error
        return store

    def require(self, sweep: Sweep) -> None:
        if differences := sweep.differences(self.sweep):
            more = f"; and {len(differences) - 4} more" if len(differences) > 4 else ""
            raise InputError(
                f"{self.location} holds a different sweep: {'; '.join(differences[:4])}{more}. "
                f"Choose another --out; --reuse {self.location} then keeps the cells that match."
            )

    def refuse_inside(self, out: Location) -> None:
        """Whatever is made from a store must be written elsewhere."""
        if f"{files_at(out).location}/".startswith(f"{self.location}/"):
            raise InputError(f"{out} is, or is inside, the store. Choose an --out beside it.")

    @property
    def tiled(self) -> bool:
        """Whether all arrays have the same tiles, which writing needs."""
        return self.format > 1 or not self.packed

    @property
    def tilings(self) -> dict[str, Tiling]:
        return {name: arrays.tiling for name, arrays in self.arrays.items()}

    def read(self, study: Study, number: int, name: str) -> Any:
        """One cell's value, blank if it has none, or None if the store has no such variable."""
        return self.arrays[study.name].read(number, name)

    def column(self, study: Study, name: str) -> np.ndarray:
        """A variable for each of the study's cells."""
        return self.arrays[study.name].gather(name, np.arange(study.size))

    def gather(self, name: str, numbers: np.ndarray) -> np.ndarray:
        """A scalar variable for cells of the whole sweep, given in ascending order."""
        parts = [self.arrays[s.name].gather(name, some) for s, some in self.sweep.split(numbers)]
        return np.concatenate(parts) if parts else np.empty(0)

    def statuses(self) -> np.ndarray:
        return self.gather("status", np.arange(self.sweep.size))


def new_root(sweep: Sweep, tilings: dict[str, Tiling], attributes: dict[str, Any]) -> bytes:
    from pipeline.store import skeleton  # loads zarr, which workers can do without

    return skeleton.new_root(sweep, tilings, attributes | {"erp_sweep_format": FORMAT_VERSION})


def _unreadable(files: Files) -> InputError:
    if files.read(SPARE_ROOT) is not None:
        return InputError(
            f"{files.location}/{ROOT} is damaged or missing. Run the sweep again with erp run "
            "--verify, which restores it. If that fails too, choose another --out."
        )
    return InputError(
        f"{files.location} exists and is not an erp-sweep store, so it was left untouched. "
        "Name a store, or for a new run an empty or new folder."
    )
