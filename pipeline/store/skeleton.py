"""The root of a new store, which holds all of its metadata."""

import json
import warnings
from importlib.metadata import version
from typing import Any

import numpy as np
import zarr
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
from pipeline.sweep import Study, Sweep

_PACKAGES = ("erp-sweep", "numpy", "numba", "scipy", "zarr", "xarray", "dask", "distributed")
_CODECS = (ZstdCodec(level=1), Crc32cCodec())
_FLAT_KEYS: Any = {"name": "default", "separator": "."}  # no folder for each axis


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
        _fill(group, study, [v for v in variables if "/" not in v.name], tiling)
        if gridded := [v for v in variables if "/" in v.name]:
            _fill(group.create_group("grids"), study, gridded, tiling)
    _consolidate(store)
    return json.dumps(json.loads(files["zarr.json"].to_bytes()), sort_keys=True).encode()


def _consolidate(store: Any) -> None:
    with (
        warnings.catch_warnings()
    ):  # xarray warns without it; zarr warns that it is not in the spec
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(store)


def _fill(group: zarr.Group, study: Study, variables: list[Variable], tiling: Tiling) -> None:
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
        group.create_array(
            name,
            shape=(*study.shape, *block),
            chunks=(*tiling.sides, *block),
            dtype=str if variable.dtype == "str" else variable.dtype,
            fill_value=variable.fill,
            compressors=_CODECS,
            dimension_names=(*study.axes, *variable.dims),
            chunk_key_encoding=_FLAT_KEYS,
            attributes=attributes,
        )


def _coordinate(
    group: zarr.Group, name: str, labels: list[Any], long_name: str, units: str
) -> None:
    numeric = all(isinstance(label, int | float) for label in labels)
    group.create_array(
        name,
        shape=(len(labels),),
        chunks=(len(labels),),
        dtype=np.array(labels).dtype if numeric else str,
        compressors=_CODECS,
        dimension_names=(name,),
        chunk_key_encoding=_FLAT_KEYS,
        attributes={"long_name": long_name, "units": units},
    )
