"""erp export"""

import sys
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from erpkernels.errors import InputError
from erpkernels.request.parameters import PARAMETERS
from pipeline.output.spreadsheet import write_rows
from pipeline.store.store import Store
from pipeline.store.variables import DONE, STATUS_WORDS, coordinates, filled_variables
from pipeline.sweep.studies import Study

_ROWS_AT_ONCE = 16_384
_TABLES = {name for name, parameter in PARAMETERS.items() if parameter.is_table}


def _result_columns(store: Store, study: Study) -> dict[str, list[str]]:
    """By variable, a column for each of its labels, as in loss_equal_risk_writer_0.99."""
    labels, stored = coordinates(study.baselines), store.arrays[study.name].variables
    return {
        variable.name: [
            "_".join(map(str, (variable.name, *each)))
            for each in product(*(labels[dim] for dim in variable.dims))
        ]
        for variable in filled_variables(study)
        if (variable.name in stored or variable.name == "converged")
        and variable.source
        and "/" not in variable.name
        and "resample" not in variable.dims
    }


def _parameters(study: Study, number: int) -> dict[str, Any]:
    given = study.resolved | study.labels(number)
    try:
        return given | study.cell(number)
    except InputError:  # the cell's message says why
        return given


def _records(store: Store, study: Study, columns: dict[str, list[str]]) -> Iterator[dict[str, Any]]:
    for first in range(0, study.size, _ROWS_AT_ONCE):
        numbers = np.arange(first, min(first + _ROWS_AT_ONCE, study.size))
        stored = {
            name: store.arrays[study.name].gather(name, numbers).reshape(numbers.size, -1)
            for name in ("status", "message", "release", *columns)  # the status must come first
        }
        for row, number in enumerate(numbers.tolist()):
            record = {"study": study.name} | {
                name: str(value) if name in _TABLES else value
                for name, value in _parameters(study, number).items()
            }
            status = stored["status"][row, 0]
            record |= {"status": STATUS_WORDS[status], "message": stored["message"][row, 0]}
            if status == DONE:
                record["release"] = stored["release"][row, 0]
                for name, headings in columns.items():
                    record |= zip(headings, stored[name][row].tolist(), strict=True)
            yield record


def _rows(store: Store) -> Iterator[list[Any]]:
    studies = store.sweep.studies
    columns = [_result_columns(store, study) for study in studies]
    named = {name for s in studies for n in range(s.size) for name in _parameters(s, n)}
    results = dict.fromkeys(
        heading for each in columns for headings in each.values() for heading in headings
    )
    header = (
        ["study"] * bool(studies[0].name)
        + [n for n in PARAMETERS if n in named]
        + ["status", *results, "release", "message"]
    )
    yield header
    for study, its_columns in zip(studies, columns, strict=True):
        for record in _records(store, study, its_columns):
            yield [record.get(heading) for heading in header]


def export(location: str, out: Path | None) -> None:
    store = Store.open(location)
    if out:
        store.refuse_inside(out)
    try:
        with (
            out.open("w", encoding="utf-8", newline="") if out else nullcontext(sys.stdout) as file
        ):
            write_rows(file, _rows(store))
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}. Change --out.") from None
