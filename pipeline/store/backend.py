"""An xarray backend whose variables are read when they are used, and checked as they are read."""

import posixpath
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from pipeline.store.store import Store
from pipeline.store.variables import PENDING


class CheckedBackend(BackendEntrypoint):
    def open_dataset(  # type: ignore[override]
        self, location: str, *, store: Store, study: str, group: str, drop_variables: Any = None
    ) -> xr.Dataset:
        """The labels and attributes come from the root, which was checked on opening."""
        source, labels = _Source(store, study), store.layout.labels()
        variables, coordinates = {}, set()
        for path, node in store.root.nodes.items():
            if node["node_type"] == "array" and posixpath.dirname(path) == group:
                name = path.removeprefix(f"{study}/")
                data: Any = labels.get(path)
                if data is None:
                    data = indexing.LazilyIndexedArray(_CheckedArray(source, name))
                attributes = dict(node["attributes"])
                coordinates.update(attributes.pop("coordinates", "").split())
                dims = node.get("dimension_names") or ()
                variables[posixpath.basename(path)] = xr.Variable(dims, data, attributes)
        attributes = store.root.nodes[group]["attributes"] if group else store.attributes
        return xr.Dataset(variables, attrs=attributes).set_coords(sorted(coordinates))


class _Source:
    """What the variables of one dataset share."""

    def __init__(self, store: Store, study: str) -> None:
        self.store, self.study = store, study

    @cached_property
    def finished(self) -> np.ndarray:
        """Fixed at the first read, so that during a run all variables show the same cells."""
        study = self.store.arrays[self.study].study
        return np.asarray(self.store.column(study, "status") != PENDING)

    def __deepcopy__(self, memo: Any) -> "_Source":
        return self  # a deep copy of a dataset has no need to open the store again


class _CheckedArray(BackendArray):
    def __init__(self, source: _Source, name: str) -> None:
        self.source, self.name = source, name
        chunk = source.store.arrays[source.study].variables[name]
        self.shape = (*chunk.tiling.shape, *chunk.block)
        self.dtype = np.dtypes.StringDType() if chunk.dtype == "string" else np.dtype(chunk.dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._select)

    def _select(self, key: tuple[Any, ...]) -> np.ndarray:
        """`key` has an integer, a slice or an array of integers for each dimension."""
        reader = self.source.store.readers[self.source.study]
        chunk, shape = reader.arrays.variables[self.name], reader.arrays.study.shape
        picked = [np.arange(length)[each] for length, each in zip(self.shape, key, strict=True)]
        numbers = np.zeros(1, int)
        for length, along in zip(shape, picked, strict=False):
            numbers = np.add.outer(numbers * length, along).ravel()
        within = [np.atleast_1d(along) for along in picked[len(shape) :]]
        rows = np.full((numbers.size, *map(len, within)), chunk.fill, self.dtype)
        finished = np.flatnonzero(self.source.finished[numbers])
        for which, values in reader.scan({self.name}, numbers[finished]):
            rows[finished[which]] = values[self.name][np.ix_(np.arange(which.size), *within)]
        return rows.reshape([along.size for along in picked if along.ndim])
