"""erp export"""

import sys
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import product
from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.parameters import PARAMETERS
from pipeline.spreadsheet import write_rows
from pipeline.store.store import Store
from pipeline.store.variables import DONE, STATUS_WORDS, VARIABLES, coordinates
from pipeline.sweep import Study


def _result_columns(store: Store, study: Study) -> dict[str, list[str]]:
    """By variable, a column for each of its labels, as in loss_equal_risk_writer_0.99."""
    labels, simulated = coordinates(study.baselines), study.resolved.get("paths") != 0
    return {
        name: [
            "_".join(map(str, (name, *each)))
            for each in product(*(labels[dim] for dim in variable.dims))
        ]
        for name, variable in VARIABLES.items()
        if name in store.formats[study.name]
        and variable.source
        and "/" not in name
        and "resample" not in variable.dims
        and (simulated or "party" not in variable.dims)
    }


def _records(store: Store, study: Study, columns: dict[str, list[str]]) -> Iterator[dict[str, Any]]:
    for number, status in enumerate(store.column(study, "status")):
        record = {"study": study.name} | study.resolved | study.labels(number) | study.cell(number)
        record["status"] = STATUS_WORDS[status]
        record["message"] = store.read(study, number, "message")
        for name, headings in columns.items() if status == DONE else ():
            if (values := store.read(study, number, name)) is not None:
                record |= zip(headings, values.ravel().tolist(), strict=True)
        yield {k: str(v) if k in ("history", "scenarios") else v for k, v in record.items()}


def _rows(store: Store) -> Iterator[list[Any]]:
    studies = store.sweep.studies
    columns = [_result_columns(store, study) for study in studies]
    named = {name for cell in store.sweep.cells() for name in cell}.union(
        *(s.resolved | s.axes for s in studies)
    )
    results = dict.fromkeys(
        heading for each in columns for headings in each.values() for heading in headings
    )
    header = (
        ["study"] * bool(studies[0].name)
        + [n for n in PARAMETERS if n in named]
        + ["status", *results, "message"]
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
