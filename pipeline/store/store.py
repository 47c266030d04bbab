"""Creating, opening, writing and reading a store, safely among any number of writers.

The root zarr.json is written first and only once. It claims the folder for one sweep, and holds
all the metadata. Every other file is written whole under its own name, with a cell's status last.
"""

import hashlib
import json
import os
from typing import Any

import numpy as np

from erpkernels.errors import InputError
from pipeline.store.chunks import ChunkFormat
from pipeline.store.files import Files, files_at
from pipeline.store.variables import DONE, FAILED, VARIABLES, coordinates
from pipeline.sweep import Study, Sweep

FORMAT_VERSION = 1
ROOT = "zarr.json"

Location = str | os.PathLike[str]


class Store:
    def __init__(self, files: Files, root: bytes) -> None:
        self.files, self.location = files, files.location
        self.identity = hashlib.sha256(root).hexdigest()
        try:
            metadata = json.loads(root)
            self.attributes = metadata["attributes"]
            found = int(self.attributes["erp_sweep_format"])
        except (ValueError, KeyError, TypeError):
            raise _foreign(files) from None
        if found > FORMAT_VERSION:
            raise InputError(
                f"{self.location} has store format {found}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade erp-sweep."
            )
        self.sweep = Sweep.from_json(self.attributes["sweep"])
        arrays = metadata["consolidated_metadata"]["metadata"]
        self._formats = {
            study.name: {
                name: ChunkFormat.of(path, arrays[path], len(study.axes))
                for name in VARIABLES
                if (path := f"{study.name}/{name}".lstrip("/")) in arrays
            }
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
            raise _foreign(files) from None
        except OSError as error:
            raise InputError(f"Cannot read {files.location}: {error}. Check the path.") from error
        if root is None and occupied:
            raise _foreign(files)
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
                files.make_folder()
                files.write(ROOT, (parts := _skeleton(sweep))[ROOT], overwrite=False)
                store = cls.open(location)
                store.require(sweep)
                store._lay_out(parts if store.sweep.to_json() == sweep.to_json() else None)
            store.require(sweep)
            if not store.laid_out:
                store._lay_out(None)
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

    @property
    def _last_part(self) -> str:
        return f"{self._formats[self.sweep.studies[-1].name]['status'].path}/{ROOT}"

    @property
    def laid_out(self) -> bool:
        return self.files.read(self._last_part) is not None

    def _lay_out(self, parts: dict[str, bytes] | None) -> None:
        parts = parts or _skeleton(self.sweep)
        for folder in {os.path.dirname(key) for key in parts}:
            self.files.make_folder(folder)
        for key in sorted(parts.keys() - {ROOT}, key=lambda key: key == self._last_part):
            self.files.write(key, parts[key])

    def write_cell(self, study: Study, number: int, values: dict[str, Any]) -> None:
        formats, position = self._formats[study.name], study.position(number)
        labels = coordinates(study.baselines)
        for name, value in dict[str, Any](values, status=DONE).items():
            if name not in formats:
                continue
            chunk, variable = formats[name], VARIABLES[name]
            if name == "message" and not value:
                self.files.remove(chunk.key(position))  # an earlier failure's
                continue
            if variable.labelled:
                blank = np.full(chunk.block[1:], np.nan)
                value = [value.get(label, blank) for label in labels[variable.dims[0]]]
            self.files.write(chunk.key(position), chunk.encode(value))

    def write_failure(self, study: Study, number: int, message: str) -> None:
        if self.read(study, number, "status") == DONE:  # by another run, meanwhile
            return
        for name, value in (("message", message), ("status", FAILED)):
            chunk = self._formats[study.name][name]
            self.files.write(chunk.key(study.position(number)), chunk.encode(value))

    def read(self, study: Study, number: int, name: str) -> Any:
        """One cell's value, or None if it was never written."""
        if (chunk := self._formats[study.name].get(name)) is None:
            return None
        data = self.files.read(chunk.key(study.position(number)))
        return None if data is None else chunk.decode(data)

    def column(self, study: Study, name: str) -> np.ndarray:
        """A scalar variable for each of the study's cells."""
        chunk, variable = self._formats[study.name][name], VARIABLES[name]
        column = np.full(
            study.size, variable.fill, object if variable.dtype == "str" else variable.dtype
        )
        names = [name for name in self.files.names(chunk.path) if name != ROOT and name[0] == "c"]
        for first in range(0, len(names), 1000):
            some = names[first : first + 1000]
            for file, data in zip(
                some, self.files.read_all([f"{chunk.path}/{n}" for n in some]), strict=True
            ):
                if data is not None:
                    column[_cell_number(study, file)] = chunk.decode(data)
        return column

    def statuses(self) -> np.ndarray:
        return np.concatenate([self.column(study, "status") for study in self.sweep.studies])


def _cell_number(study: Study, file: str) -> int:
    number = 0
    for length, index in zip(study.shape, file.split(".")[1:], strict=True):
        number = number * length + int(index)
    return number


def _skeleton(sweep: Sweep) -> dict[str, bytes]:
    from pipeline.store.skeleton import skeleton  # loads zarr, which workers can do without

    return skeleton(sweep, FORMAT_VERSION)


def _foreign(files: Files) -> InputError:
    return InputError(
        f"{files.location} exists and is not an erp-sweep store, so it was left untouched. "
        "Name a store, or for a new run an empty or new folder."
    )
