"""Finished cells on their way to a store."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.store.variables import VARIABLES, Variable, coordinates
from pipeline.sweep.studies import Study

FINISHED_AT = "finished_at"  # stored beside the variables, to measure the pace of a run
_FINISHED_AT = Variable(FINISHED_AT, (), "when the cell ended, since 1970", "s")


@dataclass(frozen=True)
class Batch:
    study: str
    numbers: np.ndarray  # of the cells, within their study
    values: dict[str, np.ndarray]  # by variable, a row for each cell; all-blank ones may be absent

    @classmethod
    def of(cls, study: Study, records: dict[int, dict[str, Any]]) -> "Batch":
        """`records` holds each cell's values, by the cell's number and then by variable.

        A value may be a dict, whose keys are labels of the variable's first dimension.
        """
        labels = coordinates(study.baselines)
        values: dict[str, np.ndarray] = {}
        for row, record in enumerate(records.values()):
            for name, value in record.items():
                variable = _FINISHED_AT if name == FINISHED_AT else VARIABLES[name]
                if name not in values:
                    values[name] = variable.blank_rows(len(records), study.baselines)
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
