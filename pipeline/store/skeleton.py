"""An empty store, built in memory: all of its metadata and coordinates, as files."""

import math
import warnings
from importlib.metadata import version
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ZstdCodec
from zarr.storage import MemoryStore

from erpkernels.request.parameters import PARAMETERS
from pipeline.store.variables import (
    COORDINATE_NAMES,
    GRID_COORDINATES,
    VARIABLES,
    Variable,
    coordinates,
    variables_of,
)
from pipeline.sweep import Study, Sweep

_PACKAGES = ("erp-sweep", "numpy", "numba", "scipy", "zarr", "xarray", "dask", "distributed")
_PACKED_VALUES = 4_000_000  # in one chunk
_FLAT_KEYS: Any = {"name": "default", "separator": "."}  # no folder for each axis


def new_attributes(sweep: Sweep, format_version: int) -> dict[str, Any]:
    versions = ", ".join(f"{package} {version(package)}" for package in _PACKAGES)
    return {"erp_sweep_format": format_version, "sweep": sweep.to_json(), "versions": versions}


def skeleton(sweep: Sweep, attributes: dict[str, Any]) -> dict[str, bytes]:
    files: dict[str, Any] = {}
    store, packed = MemoryStore(files), attributes.get("packed", False)
    root = zarr.create_group(store, zarr_format=3, attributes=attributes)
    for study in sweep.studies:
        group = root.create_group(study.name) if study.name else root
        variables = variables_of(study)
        _fill(group, study, [v for v in variables if "/" not in v.name], packed)
        if gridded := [v for v in variables if "/" in v.name]:
            _fill(group.create_group("grids"), study, gridded, packed)
    _consolidate(store)
    return {key: buffer.to_bytes() for key, buffer in files.items()}


def _consolidate(store: Any) -> None:
    with (
        warnings.catch_warnings()
    ):  # xarray warns without it; zarr warns that it is not in the spec
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(store)


def _fill(group: zarr.Group, study: Study, variables: list[Variable], packed: bool) -> None:
    labels = coordinates(study.baselines)
    for axis, values in study.axes.items():
        _coordinate(
            group, axis, values, PARAMETERS[axis].help.split(". ")[0], PARAMETERS[axis].units
        )
    for dim in dict.fromkeys(dim for variable in variables for dim in variable.dims):
        _coordinate(group, dim, labels[dim], COORDINATE_NAMES[dim], "1")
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
        # Writers must never share a chunk, so cells do only once the store is packed.
        room = max(_PACKED_VALUES // math.prod(block), 1) if packed else 1
        group.create_array(
            name,
            shape=(*study.shape, *block),
            chunks=(*_cells_in_chunk(study.shape, room), *block),
            dtype=str if variable.dtype == "str" else variable.dtype,
            fill_value=variable.fill,
            compressors=ZstdCodec(level=1) if packed or math.prod(block) > 256 else None,
            dimension_names=(*study.axes, *variable.dims),
            chunk_key_encoding=_FLAT_KEYS,
            attributes=attributes,
        )


def _cells_in_chunk(shape: tuple[int, ...], room: int) -> list[int]:
    sizes: list[int] = []
    for length in reversed(shape):
        sizes.insert(0, min(length, room))
        room //= sizes[0]
    return sizes


def _coordinate(
    group: zarr.Group, name: str, labels: list[Any], long_name: str, units: str
) -> None:
    numeric = all(isinstance(label, int | float) for label in labels)
    data = np.array(labels) if numeric else np.array([str(label) for label in labels], dtype=object)
    array = group.create_array(
        name,
        shape=data.shape,
        chunks=data.shape,
        dtype=data.dtype if numeric else str,
        dimension_names=(name,),
        chunk_key_encoding=_FLAT_KEYS,
        attributes={"long_name": long_name, "units": units},
        config={"write_empty_chunks": True},
    )
    array[:] = data
