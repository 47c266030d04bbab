"""A store as an xarray dataset, ready to select from and to plot."""

import datetime

import numpy as np
import xarray as xr

from erpkernels.errors import InputError
from erpkernels.request.parameters import PARAMETERS, suggest
from pipeline.store.store import Location, Store


def open(store: Location, study: str | None = None) -> xr.Dataset:
    """The results of a sweep, or of one `study` if it has several. Safe during a run.

    The value and hedge grids are the study "grids", or "NAME/grids" for a named one.
    """
    opened = Store.open(store)
    names = [each.name for each in opened.sweep.studies]
    wanted = study or ""
    grids = wanted not in names and wanted.split("/")[-1] == "grids"
    name = wanted.removesuffix("grids").rstrip("/") if grids else wanted
    if not name and len(names) == 1:
        name = names[0]
    if name not in names:
        fix = f"Set study to one of {', '.join(names)}." if any(names) else "Leave study out."
        cause = f"has no study {name!r}.{suggest(name, names)}" if name else "has several studies."
        raise InputError(f"{opened.location} {cause} {fix}")
    if grids and not opened.sweep.studies[names.index(name)].resolved.get("grids"):
        raise InputError(f"{opened.location} keeps no grids. Run the sweep with grids: true.")
    group = f"{name}/grids".lstrip("/") if grids else name
    dataset = xr.open_zarr(opened.location, group=group or None, chunks=None)
    return dataset.assign_coords({dim: _plottable(dataset[dim]) for dim in dataset.indexes})


def _plottable(axis: xr.DataArray) -> xr.Variable:
    """Zarr's text has a type that xarray refuses to plot, and a unit of 1 is no label."""
    parameter = PARAMETERS.get(str(axis.name))
    dated = parameter is not None and parameter.kind is datetime.date
    labels = axis.values
    if labels.dtype.kind in "OT":
        labels = np.array(labels.tolist(), "datetime64[s]" if dated else str)
    attributes = {key: value for key, value in axis.attrs.items() if (key, value) != ("units", "1")}
    return xr.Variable(axis.dims, labels, attributes)
