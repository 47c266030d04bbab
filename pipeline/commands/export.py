"""erp export"""

import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from erpkernels.errors import InputError
from erpkernels.request.parameters import PARAMETERS, parameters_with
from pipeline.errors import cause_and_fix
from pipeline.output.spreadsheet import write_rows
from pipeline.store.files import partial_name
from pipeline.store.store import Store
from pipeline.store.variables import DONE, STATUS_WORDS, coordinates, filled_variables
from pipeline.sweep.studies import ROW, Study

_ROWS_AT_ONCE = 16_384
_TABLES = {name for name, parameter in PARAMETERS.items() if parameter.is_table}


def _result_columns(store: Store, study: Study) -> dict[str, list[str]]:
    """Each variable's CSV headings, one for each of its entries: loss_equal_risk_writer_0.99."""
    labels, stored = coordinates(study.baselines), store.arrays[study.name].variables
    return {
        variable.name: [
            "_".join(map(str, (variable.name, *each)))
            for each in product(*(labels[dim] for dim in variable.dims))
        ]
        for variable in filled_variables(study)
        if (variable.name in stored or variable.name == "converged")
        and (variable.source or variable.name == "break_even")
        and "/" not in variable.name
        and "resample" not in variable.dims
    }


def _parameters(study: Study, number: int) -> dict[str, Any]:
    given = study.resolved | study.coordinates(number)
    try:
        return given | study.cell(number)
    except InputError:  # such a cell has failed, and its message gives the error
        return given


def _records(store: Store, study: Study, columns: dict[str, list[str]]) -> Iterator[dict[str, Any]]:
    names = ["status", "message", "release", *columns]
    for first in range(0, study.size, _ROWS_AT_ONCE):
        numbers = np.arange(first, min(first + _ROWS_AT_ONCE, study.size))
        found = store.readers[study.name].gather(names, numbers)
        stored = {name: rows.reshape(numbers.size, -1) for name, rows in found.items()}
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
        + [ROW] * (ROW in named)
        + list(dict.fromkeys(name for study in studies for name in study.row_labels))
        + [n for n in parameters_with(store.sweep.plugins) if n in named]
        + ["status", *results, "release", "message"]
    )
    yield header
    for study, its_columns in zip(studies, columns, strict=True):
        for record in _records(store, study, its_columns):
            yield [record.get(heading) for heading in header]


@contextmanager
def _whole_or_not_at_all(path: Path) -> Iterator[TextIO]:
    """A full disk or a damaged store must leave no half of a CSV, and spare an earlier one."""
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        with path.open("w", encoding="utf-8", newline="") as file:
            yield file
        return
    path = path.resolve()
    partial = path.with_name(partial_name())
    try:
        with partial.open("w", encoding="utf-8", newline="") as file:
            yield file
        if path.exists():
            shutil.copymode(path, partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def export(location: str, out: Path | None) -> None:
    store = Store.open(location)
    if out is None:
        write_rows(sys.stdout, _rows(store))
        return
    store.refuse_inside(out)
    write_csv(out, _rows(store))


def write_csv(out: Path, rows: Iterable[Iterable[Any]], flag: str = "--out") -> None:
    try:
        with _whole_or_not_at_all(out) as file:
            write_rows(file, rows)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write {out}: {cause_and_fix(error, f'Change {flag}.')}") from None
