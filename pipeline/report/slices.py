"""The slice of a store that a report draws: its studies, and the cell that figures start from."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from erpkernels.errors import InputError
from erpkernels.request.parameters import lookup
from pipeline.inputs.labels import matching
from pipeline.inputs.notation.spelling import listing
from pipeline.output.terminal import label_text
from pipeline.report.results import CellResults, Results
from pipeline.store.variables import DONE
from pipeline.sweep.studies import ROW, Study, Sweep

Pinned = dict[str, list[int]]  # for some of a study's axes, the indices of the chosen labels


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _labels(study: Study, name: str) -> list[Any]:
    if name in study.varied:
        return study.varied[name]
    # What was typed, such as `periods: daily`, serves as well as the number that it stands for.
    return [values[name] for values in (study.fixed, study.resolved) if name in values]


def chosen(sweep: Sweep, study_name: str | None, given: Mapping[str, Any]) -> dict[str, Pinned]:
    """By name, the studies that have a cell with all the given values."""
    studies = [study for study in sweep.studies if study_name in (None, study.name)]
    if not studies:
        names = listing(study.name for study in sweep.studies if study.name) or "none"
        raise InputError(f"The store has no study {study_name}. It has {names}.")
    pinned: dict[str, Pinned] = {study.name: {} for study in studies}
    for name, value in given.items():
        found = {
            s.name: matching(lookup(name, sweep.plugins), _labels(s, name), value) for s in studies
        }
        if not any(found.values()):
            raise _no_such_cell(studies, name, value)
        studies = [study for study in studies if found[study.name]]
        for study in (study for study in studies if name in study.varied):
            own, axis, indices = pinned[study.name], study.axis_of(name), found[study.name]
            own[axis] = [index for index in own.get(axis, indices) if index in indices]
    return {study.name: pinned[study.name] for study in studies}


def _no_such_cell(studies: list[Study], name: str, value: Any) -> InputError:
    labels = dict.fromkeys(label_text(x) for study in studies for x in _labels(study, name))
    if labels:
        return InputError(
            f"No cell to draw has {name} {value}. Give {flag_of(name)} one of {', '.join(labels)}."
        )
    axes = dict.fromkeys(flag_of(axis) for study in studies for axis in study.varied if axis != ROW)
    return InputError(
        f"{name} is not an axis of the studies to draw. "
        + (f"Choose the slice with {', '.join(axes)}." if axes else "Remove it.")
    )


def central_cell(results: Results, pinned: Pinned) -> CellResults | None:
    """Of the finished cells with the chosen labels, the nearest to the middle of the other axes."""
    done, shape = np.flatnonzero(results.statuses == DONE), results.study.shape or (1,)
    positions = np.array(np.unravel_index(done, shape)).T
    for column, axis in enumerate(results.study.axes):
        if axis in pinned:
            kept = np.isin(positions[:, column], pinned[axis])
            done, positions = done[kept], positions[kept]
    if not done.size:
        return None
    offsets = positions - (np.array(shape) - 1) // 2
    return results.cell(int(done[np.abs(offsets / shape).sum(axis=1).argmin()]))
