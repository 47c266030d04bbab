"""Copy finished cells from one store to another."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from erpkernels.request.cell import Cell
from pipeline.errors import RunError
from pipeline.store.store import Store
from pipeline.store.variables import DONE, VARIABLES, coordinates
from pipeline.sweep import Study


def _identity(cell: Cell) -> frozenset[tuple[str, Any]]:
    return frozenset((name, value) for name, value in cell.items() if name != "grids")


def matches(old: Store, cells: Iterator[tuple[int, Cell]]) -> Iterator[tuple[int, int]]:
    """The number of each of `cells` that the old store has finished, with its number there."""
    finished = old.statuses() == DONE
    known: dict[frozenset[tuple[str, Any]], tuple[bool, int]] = {}
    for number, cell in enumerate(old.sweep.cells()):
        if finished[number]:
            known[_identity(cell)] = max(
                known.get(_identity(cell), (False, 0)), (cell["grids"], number)
            )
    for number, cell in cells:
        if (found := known.get(_identity(cell))) and found[0] >= cell["grids"]:
            yield number, found[1]


def _values(store: Store, study: Study, number: int) -> dict[str, Any]:
    labels, values = coordinates(study.baselines), {}
    for name, variable in VARIABLES.items():
        if name != "status" and (value := store.read(study, number, name)) is not None:
            values[name] = (
                dict(zip(labels[variable.dims[0]], value, strict=True))
                if variable.labelled
                else value
            )
    return {"message": ""} | values


def reuse(old: Store, new: Store, wanted: np.ndarray) -> np.ndarray:
    """Returns those of the `wanted` cells that are still to be run."""
    cells = (
        (n, study.cell(within)) for n in wanted.tolist() for study, within in [new.sweep.locate(n)]
    )
    copied = []
    try:
        for number, there in matches(old, cells):
            new.write_cell(*new.sweep.locate(number), _values(old, *old.sweep.locate(there)))
            copied.append(number)
    except OSError as error:
        raise RunError(f"Cannot copy cells to {new.location}: {error}. Make room.") from None
    return np.setdiff1d(wanted, copied).astype(int)
