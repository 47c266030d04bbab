"""The root of a new store, which holds all of its metadata."""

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

from erpkernels.request.parameters import PARAMETERS
from pipeline.store.tiling import Tiling
from pipeline.store.variables import (
    COORDINATE_NAMES,
    GRID_COORDINATES,
    VARIABLES,
    Variable,
    coordinates,
    variables_of,
)
from pipeline.sweep.studies import Study, Sweep

_PACKAGES = ("erp-sweep", "numpy", "numba", "scipy", "zarr", "xarray", "dask", "distributed")
_CODECS = (ZstdCodec(level=1), Crc32cCodec())
_FLAT_KEYS: Any = {"name": "default", "separator": "."}  # no folder for each axis

_Metadata = dict[str, Any]


def new_root(sweep: Sweep, tilings: dict[str, Tiling], attributes: dict[str, Any]) -> bytes:
    """The same bytes for the same sweep, so that it does not matter which of two runs wins."""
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
    return json.dumps(json.loads(files["zarr.json"].to_bytes()), sort_keys=True).encode()


def _consolidate(store: Any) -> None:
    with (
        warnings.catch_warnings()
    ):  # xarray warns without it; zarr warns that it is not in the spec
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(store)


def _arrays(
    study: Study, variables: list[Variable], tiling: Tiling
) -> Iterator[tuple[str, _Metadata]]:
    labels = coordinates(study.baselines)
    for axis, values in study.axes.items():
        parameter = PARAMETERS[axis]
        yield axis, _coordinate(axis, values, parameter.help.split(". ")[0], parameter.units)
    for dim in dict.fromkeys(dim for variable in variables for dim in variable.dims):
        yield dim, _coordinate(dim, labels[dim], COORDINATE_NAMES[dim], "1")
    for variable in variables:
        name, block = variable.name.split("/")[-1], tuple(len(labels[dim]) for dim in variable.dims)
        attributes = {
            "long_name": variable.long_name,
            "units": variable.units,
            **variable.attributes,
        }
        if "/" in variable.name and name not in GRID_COORDINATES:
            fitting = (
                c
                for c in GRID_COORDINATES
                if set(VARIABLES[f"grids/{c}"].dims) <= set(variable.dims)
            )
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


def _coordinate(name: str, labels: list[Any], long_name: str, units: str) -> _Metadata:
    numeric = all(isinstance(label, int | float) for label in labels)
    dtype = np.array(labels).dtype.name if numeric else "str"
    attributes = {"long_name": long_name, "units": units}
    return _array(dtype, None, {name: len(labels)}, (len(labels),), attributes)


@cache
def _any_array(dtype: str, fill: Any) -> _Metadata:
    """zarr takes a millisecond to make an array, so it makes one of each type."""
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
