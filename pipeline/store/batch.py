"""Finished cells on their way to a store."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.store.variables import VARIABLES, Variable, coordinates
from pipeline.sweep.studies import Study

FINISHED_AT = "finished_at"  # kept beside the variables, for the pace of a run
_FINISHED_AT = Variable(FINISHED_AT, (), "when the cell ended, since 1970", "s")


@dataclass(frozen=True)
class Batch:
    study: str
    numbers: np.ndarray  # within the study
    values: dict[str, np.ndarray]  # by variable, a row for each cell. Blank ones may be left out

    @classmethod
    def of(cls, study: Study, records: dict[int, dict[str, Any]]) -> "Batch":
        """From each cell's values by variable. A dict is by the labels of the first dimension."""
        labels = coordinates(study.baselines)
        values: dict[str, np.ndarray] = {}
        for row, record in enumerate(records.values()):
            for name, value in record.items():
                variable = _FINISHED_AT if name == FINISHED_AT else VARIABLES[name]
                if name not in values:
                    block = (len(labels[dim]) for dim in variable.dims)
                    values[name] = variable.blank((len(records), *block))
                if isinstance(value, dict):
                    for index, label in enumerate(labels[variable.dims[0]]):
                        values[name][row, index] = value.get(label, variable.fill)
                else:
                    values[name][row] = value
        return cls(study.name, np.array(list(records), int), values)

    def select(self, rows: np.ndarray) -> "Batch":
        values = {name: array[rows] for name, array in self.values.items()}
        return Batch(self.study, self.numbers[rows], values)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.values.values())
