"""A store as an xarray dataset, ready to select from and to plot."""

import datetime

import numpy as np
import xarray as xr

from erpkernels.errors import InputError
from erpkernels.request.parameters import PARAMETERS
from erpkernels.request.suggestions import suggest
from pipeline.store.backend import CheckedBackend
from pipeline.store.store import Location, Store
from pipeline.sweep.studies import NOT_GIVEN


def open(store: Location, study: str | None = None) -> xr.Dataset:
    """The results of a sweep, or of one `study` if it has several. Safe during a run.

    The value and hedge grids are the study "grids", or "NAME/grids" for a named one.
    Values are read when they are used. One that fails its check raises erpkernels.InputError.

    With the store from the example of `run`:

    >>> import pipeline
    >>> calls = pipeline.open("calls.zarr")
    >>> bool(calls.price.sel(strike=95) > calls.price.sel(strike=105))
    True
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
    dataset = xr.open_dataset(
        opened.location, engine=CheckedBackend, store=opened, study=name, group=group
    )
    labels = [*dataset.indexes, *opened.sweep.studies[names.index(name)].along_rows]
    return dataset.assign_coords({each: _plottable(dataset[each]) for each in labels})


def _plottable(axis: xr.DataArray) -> xr.Variable:
    """Labels as NumPy strings or dates, which xarray can plot. A unit of 1 is dropped, since it
    would show in the title of a plot's axis."""
    parameter = PARAMETERS.get(str(axis.name))
    dated = parameter is not None and parameter.kind is datetime.date
    labels = axis.values
    if labels.dtype.kind in "OT":
        texts = ["NaT" if dated and text == NOT_GIVEN else text for text in labels.tolist()]
        labels = np.array(texts, "datetime64[s]" if dated else str)
    attributes = {key: value for key, value in axis.attrs.items() if (key, value) != ("units", "1")}
    return xr.Variable(axis.dims, labels, attributes)
