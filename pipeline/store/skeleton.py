"""zarr's metadata for a new store, all of which goes into its root."""

import json
import warnings
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import zarr
from zarr.buffer.cpu import Buffer
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import MemoryStore

from erpkernels.request.parameters import lookup
from pipeline.store.arrays import COLUMN_OF
from pipeline.store.tiling import Tiling
from pipeline.store.variables import (
    COORDINATE_NAMES,
    GRID_COORDINATES,
    MONEY,
    VARIABLES,
    Variable,
    coordinates,
    variables_of,
)
from pipeline.sweep.studies import ROW, Study, Sweep

_PACKAGES = ("erp-sweep", "numpy", "numba", "scipy", "zarr", "xarray", "dask", "distributed")
_CODECS = (ZstdCodec(level=1), Crc32cCodec())
_FLAT_KEYS: Any = {"name": "default", "separator": "."}  # c.0.1 and not c/0/1, to save folders

_Metadata = dict[str, Any]


def new_metadata(sweep: Sweep, tilings: dict[str, Tiling], attributes: dict[str, Any]) -> _Metadata:
    """This depends only on the sweep, so two runs that start at once make the same store."""
    _refuse_fields_named_as_results(sweep)
    versions = ", ".join(f"{package} {version(package)}" for package in _PACKAGES)
    attributes = {"sweep": sweep.to_json(), "versions": versions} | attributes
    files: dict[str, Any] = {}
    store = MemoryStore(files)
    root = zarr.create_group(store, zarr_format=3, attributes=attributes)
    for study in sweep.studies:
        group = root.create_group(study.name) if study.name else root
        variables, tiling = variables_of(study), tilings[study.name]
        parts = [(group, [v for v in variables if "/" not in v.name])]
        if gridded := [v for v in variables if "/" in v.name]:
            parts.append((group.create_group("grids"), gridded))
        for part, own in parts:
            for name, metadata in _arrays(study, own, tiling):
                key = f"{part.path}/{name}/zarr.json".lstrip("/")
                files[key] = Buffer.from_bytes(json.dumps(metadata).encode())
    _consolidate(store)
    return dict(json.loads(files["zarr.json"].to_bytes()))


def _refuse_fields_named_as_results(sweep: Sweep) -> None:
    taken = {name.split("/")[-1] for name in VARIABLES} | COORDINATE_NAMES.keys()
    for model in sweep.plugins.models:
        for name in taken.intersection(model.parameters):
            raise model.refusal(f"has a field {name}, which a store uses for a result. Rename it.")


def _consolidate(store: Any) -> None:
    """xarray warns if metadata is not consolidated, and zarr warns when it is."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(store)


def _arrays(
    study: Study, variables: list[Variable], tiling: Tiling
) -> Iterator[tuple[str, _Metadata]]:
    labels = coordinates(study.baselines)
    for axis, values in study.axes.items():
        yield axis, _coordinate(axis, values, *_meaning(study, axis))
    for name, values in study.along_rows.items():
        column = _coordinate(ROW, values, *_meaning(study, name))
        yield name, column | {"attributes": column["attributes"] | {COLUMN_OF: "rows"}}
    for dim in dict.fromkeys(dim for variable in variables for dim in variable.dims):
        yield dim, _coordinate(dim, labels[dim], COORDINATE_NAMES[dim], "1")
    for variable in variables:
        name, block = variable.name.split("/")[-1], tuple(len(labels[dim]) for dim in variable.dims)
        attributes = {
            "long_name": variable.long_name,
            "units": variable.units,
            **variable.attributes,
        }
        fitting = list(study.along_rows)
        if "/" in variable.name and name not in GRID_COORDINATES:
            fitting += (
                c
                for c in GRID_COORDINATES
                if set(VARIABLES[f"grids/{c}"].dims) <= set(variable.dims)
            )
        if fitting:
            attributes["coordinates"] = " ".join(fitting)
        yield (
            name,
            _array(
                variable.dtype,
                variable.fill,
                dict(zip((*study.axes, *variable.dims), (*study.shape, *block), strict=True)),
                (*tiling.sides, *block),
                attributes,
            ),
        )


def _meaning(study: Study, name: str) -> tuple[str, str]:
    """The long name and the units of an axis or a column."""
    if name == ROW:
        return "number of the row, from 0", "1"
    if name in study.row_labels:
        return f"{name} of the row", MONEY if name in ("bid", "ask") else "1"
    parameter = lookup(name, study.plugins)
    return parameter.help.split(". ")[0], parameter.units


def _coordinate(name: str, labels: list[Any], long_name: str, units: str) -> _Metadata:
    numeric = all(isinstance(label, int | float) for label in labels)
    dtype = np.array(labels).dtype.name if numeric else "str"
    attributes = {"long_name": long_name, "units": units}
    return _array(dtype, None, {name: len(labels)}, (len(labels),), attributes)


@cache
def _any_array(dtype: str, fill: Any) -> _Metadata:
    """A template for arrays of this type. zarr takes a millisecond to make each, so it is kept."""
    files: dict[str, Any] = {}
    zarr.create_array(
        MemoryStore(files),
        shape=(1,),
        dtype=str if dtype == "str" else dtype,
        fill_value=fill,
        compressors=_CODECS,
        chunk_key_encoding=_FLAT_KEYS,
        zarr_format=3,
    )
    return dict(json.loads(files["zarr.json"].to_bytes()))


def _array(
    dtype: str, fill: Any, sizes: dict[str, int], chunks: tuple[int, ...], attributes: _Metadata
) -> _Metadata:
    return _any_array(dtype, fill) | {
        "shape": list(sizes.values()),
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunks}},
        "dimension_names": list(sizes) or None,
        "attributes": attributes,
    }
