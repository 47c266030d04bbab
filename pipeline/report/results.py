"""A study's results, looked up by label."""

from typing import Any, TypeVar

import numpy as np
import xarray as xr

from pipeline.output.terminal import label_text
from pipeline.store.store import Store
from pipeline.store.variables import DONE, STATUS_WORDS, VARIABLES, coordinates
from pipeline.sweep.studies import Study

T = TypeVar("T")


class Results:
    def __init__(self, store: Store, study: Study) -> None:
        self.store, self.study = store, study
        self.statuses = store.column(study, "status")  # read once, as a run may be under way
        self._labels = coordinates(study.baselines)

    def cell(self, number: int) -> "CellResults":
        return CellResults(self, number)

    def at(self, **labels: Any) -> "CellResults":
        position = [values.index(labels[axis]) for axis, values in self.study.axes.items()]
        return self.cell(self.study.number(position))

    def along(self, axis: str, **labels: Any) -> list["CellResults"]:
        return [self.at(**labels | {axis: value}) for value in self.study.axes[axis]]

    def read(self, number: int, name: str) -> xr.DataArray:
        dims = VARIABLES[name].dims
        labels = {dim: self._labels[dim] for dim in dims}
        stored = (
            self.store.read(self.study, number, name) if self.statuses[number] == DONE else None
        )
        blank = np.full([len(values) for values in labels.values()], np.nan)
        return xr.DataArray(blank if stored is None else stored, labels, dims)


class CellResults:
    """Whatever a cell lacks, because it is unfinished or was not simulated, reads as NaN."""

    def __init__(self, results: Results, number: int) -> None:
        self.results, self.number = results, number
        self.labels = results.study.labels(number)
        self.parameters = results.study.cell(number)
        self.done = results.statuses[number] == DONE
        self.state = STATUS_WORDS[results.statuses[number]]

    def __getitem__(self, name: str) -> float:
        """The value of a scalar variable, or the price of the baseline of that name."""
        store, study = self.results.store, self.results.study
        if not self.done:
            return np.nan
        if name in study.baselines:
            return float(
                store.read(study, self.number, "baseline_price")[study.baselines.index(name)]
            )
        value = store.read(study, self.number, name)
        return np.nan if value is None else float(value)

    def array(self, name: str, **labels: Any) -> xr.DataArray:
        return self.results.read(self.number, name).sel(labels)

    def place(self, *varied: str) -> str:
        """The cell's label on each axis but the `varied` ones, as text."""
        kept = (axis for axis in self.labels if axis not in varied)
        return ", ".join(f"{axis} = {label_text(self.labels[axis])}" for axis in kept)

    def apart_from(self, *varied: str) -> str:
        """The opening sentence of a caption, if the study has other axes than those plotted."""
        return f"At {place}. " if (place := self.place(*varied)) else ""

    def varied(self, name: str) -> list["CellResults"]:
        """The cells along a numeric axis, ascending; only this one if the parameter is fixed."""
        if name not in self.labels:
            return [self]
        return sorted(self.results.along(name, **self.labels), key=lambda c: c.parameters[name])

    @property
    def unconverged(self) -> bool:
        return bool(self.done and not self["converged"])

    @property
    def message(self) -> str:
        return self.results.store.read(self.results.study, self.number, "message") or ""


def spread(cells: list[T], most: int) -> list[T]:
    """Up to `most` of the cells, evenly spaced from the first to the last."""
    return [cells[round(i)] for i in np.linspace(0, len(cells) - 1, min(most, len(cells)))]
