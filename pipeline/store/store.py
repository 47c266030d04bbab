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
        self.packed = bool(self.attributes.get("packed"))
        self._last_read: dict[str, tuple[str, Any]] = {}
        arrays = metadata["consolidated_metadata"]["metadata"]
        self.formats = {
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
        ours = _skeleton(sweep) if store is None else {}
        try:
            if store is None:
                files.make_folder()
                files.write(ROOT, ours[ROOT], overwrite=False)
                store = cls.open(location)
            store.require(sweep)
            if not store.laid_out:
                won = ours.get(ROOT) == files.read(ROOT)  # or another run's root came first
                store._lay_out(ours if won else _skeleton(store.sweep, store.attributes))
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
    def _last_part(self) -> str:
        return f"{self.formats[self.sweep.studies[-1].name]['status'].path}/{ROOT}"

    @property
    def laid_out(self) -> bool:
        return self.files.read(self._last_part) is not None

    def _lay_out(self, parts: dict[str, bytes]) -> None:
        order = sorted(parts.keys() - {ROOT}, key=lambda key: key == self._last_part)
        self.files.write_all({key: parts[key] for key in order})

    def write_cell(self, study: Study, number: int, values: dict[str, Any]) -> None:
        formats, position = self.formats[study.name], study.position(number)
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
            chunk = self.formats[study.name][name]
            self.files.write(chunk.key(study.position(number)), chunk.encode(value))

    def read(self, study: Study, number: int, name: str) -> Any:
        """One cell's value, or None if it was never written."""
        if (chunk := self.formats[study.name].get(name)) is None:
            return None
        position = study.position(number)
        key = chunk.key(position)
        cached, values = self._last_read.get(name, ("", None))
        if cached != key:
            data = self.files.read(key)
            values = None if data is None else chunk.decode(data)
            if self.packed:  # it never changes, and its chunks are large
                self._last_read[name] = (key, values)
        return None if values is None else values[chunk.within(position)]

    def column(self, study: Study, name: str) -> np.ndarray:
        """A scalar variable for each of the study's cells."""
        chunk, column = self.formats[study.name][name], VARIABLES[name].blank(study.shape)
        files = [file for file in self.files.names(chunk.path) if file[0] == "c"]
        for first in range(0, len(files), 1000):
            some = files[first : first + 1000]
            for file, data in zip(
                some, self.files.read_all([f"{chunk.path}/{f}" for f in some]), strict=True
            ):
                if data is not None:
                    part = column[chunk.span(file)] if study.axes else column
                    part[...] = chunk.decode(data)[tuple(map(slice, part.shape))]
        return column.ravel()

    def statuses(self) -> np.ndarray:
        return np.concatenate([self.column(study, "status") for study in self.sweep.studies])

    def finishing_times(self) -> np.ndarray:
        """When each cell's status was written, in seconds since 1970, or NaN."""
        times = [np.full(study.shape, np.nan) for study in self.sweep.studies]
        for study, column in zip(self.sweep.studies, times, strict=True):
            chunk = self.formats[study.name]["status"]
            for file, moment in self.files.modified(chunk.path).items():
                if file[0] == "c":
                    column[chunk.span(file)] = moment
        return np.concatenate([column.ravel() for column in times])


def _skeleton(sweep: Sweep, attributes: dict[str, Any] | None = None) -> dict[str, bytes]:
    from pipeline.store import skeleton  # loads zarr, which workers can do without

    return skeleton.skeleton(sweep, attributes or skeleton.new_attributes(sweep, FORMAT_VERSION))


def _foreign(files: Files) -> InputError:
    return InputError(
        f"{files.location} exists and is not an erp-sweep store, so it was left untouched. "
        "Name a store, or for a new run an empty or new folder."
    )
