"""A sweep: studies, each a grid of independent cells."""

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import product
from typing import Any

import numpy as np

from erpkernels.markets.history import History
from erpkernels.request.catalogue import baseline_names
from erpkernels.request.cell import Cell, complete
from erpkernels.request.parameters import PARAMETERS
from pipeline.sweep.origins import pointing_at_legs

SURVEYED_CELLS = 20_000  # a larger study is checked and costed on a sample

_TABLES = {p.kind.__name__: p.kind for p in PARAMETERS.values() if p.is_table}


@dataclass(frozen=True)
class Study:
    name: str  # of its group in the store; empty for a file with no studies
    fixed: dict[str, Any]
    axes: dict[str, list[Any]]
    resolved: dict[str, Any] = field(default_factory=dict)  # what its cells share, defaults too
    baselines: list[str] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nesting(self) -> list[int]:
        """The axes, outermost first, in the order that keeps a chain of strikes together."""
        names = list(self.axes)
        return sorted(range(len(names)), key=lambda axis: names[axis] in ("strike", "moneyness"))

    def given(self, name: str) -> list[Any]:
        """The values of a parameter, whether it is an axis, fixed or absent."""
        return self.axes.get(name, [self.fixed[name]] if name in self.fixed else [])

    def position(self, number: int) -> tuple[int, ...]:
        """Cells are numbered with the last axis running fastest."""
        position = []
        for length in reversed(self.shape):
            number, index = divmod(number, length)
            position.append(index)
        return tuple(reversed(position))

    def number(self, position: Sequence[int]) -> int:
        number = 0
        for length, index in zip(self.shape, position, strict=True):
            number = number * length + index
        return number

    def labels(self, number: int) -> dict[str, Any]:
        indexed = zip(self.axes.items(), self.position(number), strict=True)
        return {axis: values[index] for (axis, values), index in indexed}

    def cell(self, number: int) -> Cell:
        return complete(self.fixed | self.labels(number))[0]

    def describe(self, number: int) -> str:
        labels = " ".join(f"{axis}={label}" for axis, label in self.labels(number).items())
        return f"{self.name} {labels}".strip() or "the only cell"


def coarse_grid(study: Study, most: int) -> list[np.ndarray]:
    """For each axis, the index of the value that stands in for each of its values.

    The stand-ins span about `most` cells. Only numbers stand in for others, and the least and the
    greatest always stand for themselves.
    """
    axes = list(study.axes.values())
    numeric = [[i for i, v in enumerate(values) if type(v) in (int, float)] for values in axes]
    kept = [len(indices) for indices in numeric]
    words = [len(values) - count for values, count in zip(axes, kept, strict=True)]
    while math.prod(np.add(kept, words)) > most and max(kept, default=0) > 2:
        kept[kept.index(max(kept))] = max(3 * max(kept) // 4, 2)
    stand_ins = [np.arange(len(values)) for values in axes]
    for values, indices, count, stand_in in zip(axes, numeric, kept, stand_ins, strict=True):
        if count < len(indices):
            ascending = np.array(sorted(indices, key=values.__getitem__))
            step = (len(indices) - 1) / (count - 1)
            nearest = np.rint(np.rint(np.arange(len(indices)) / step) * step).astype(int)
            stand_in[ascending] = ascending[nearest]
    return stand_ins


def _surveyed(study: Study) -> Iterator[int]:
    """Every cell; or of a large study a coarse grid, and a diagonal that meets every value."""
    if study.size <= SURVEYED_CELLS:
        yield from range(study.size)
        return
    grid = (np.unique(stand_in).tolist() for stand_in in coarse_grid(study, SURVEYED_CELLS))
    yield from map(study.number, product(*grid))
    for step in range(max(study.shape)):
        yield study.number([step % length for length in study.shape])


def survey(study: Study) -> tuple[Study, set[str]]:
    """Check the cells. Returns the study with what its cells share, and the names they use."""
    from erpkernels.request.assemble import (
        beliefs_of,  # loads numba, which reading a store can do without
    )

    used: set[str] = set()
    varying = set(study.axes)
    shared: dict[str, Any] = {}
    baselines: set[str] = set()
    for number in _surveyed(study):
        given = study.fixed | study.labels(number)
        with pointing_at_legs(given):
            cell, names = complete(given)
        beliefs_of(cell, calibrate=False)
        used |= names
        if "moneyness" in names:  # with spot as an axis, the strikes alone would not show it
            cell["moneyness"] = study.fixed.get("moneyness", "ATM")
        varying.update(
            name for name, value in cell.items() if shared.setdefault(name, value) != value
        )
        baselines.update(baseline_names(cell))
    resolved = {name: value for name, value in shared.items() if name not in varying}
    return replace(study, resolved=resolved, baselines=sorted(baselines)), used


@dataclass(frozen=True)
class Sweep:
    studies: tuple[Study, ...]

    @property
    def size(self) -> int:
        return sum(study.size for study in self.studies)

    @property
    def histories(self) -> list[History]:
        return list(dict.fromkeys(h for study in self.studies for h in study.given("history")))

    def locate(self, number: int) -> tuple[Study, int]:
        """Cells are numbered through the studies in turn."""
        for study in self.studies:
            if number < study.size:
                return study, number
            number -= study.size
        raise IndexError(number)

    def split(self, numbers: np.ndarray) -> Iterator[tuple[Study, np.ndarray]]:
        """Each study that has some of these cells, with their numbers within it."""
        for study in self.studies:
            if (within := numbers[(numbers >= 0) & (numbers < study.size)]).size:
                yield study, within
            numbers = numbers - study.size

    def cells(self) -> Iterator[Cell]:
        return (study.cell(number) for study in self.studies for number in range(study.size))

    def to_json(self) -> str:
        return json.dumps(
            {"studies": [vars(study) for study in self.studies]}, default=_table_to_json
        )

    @classmethod
    def from_json(cls, text: str) -> "Sweep":
        return cls(
            tuple(
                Study(**study)
                for study in json.loads(text, object_hook=_table_from_json)["studies"]
            )
        )

    def differences(self, stored: "Sweep") -> list[str]:
        """What sets this sweep apart from a store's. The order of keys and studies does not."""
        ours, theirs = ({study.name: study for study in sweep.studies} for sweep in (self, stored))
        if ours.keys() != theirs.keys():
            here, there = (", ".join(names) or "none" for names in (ours, theirs))
            return [f"the studies are {there} in the store and {here} here"]
        found = []
        for name, study in ours.items():
            study = _read_as(study, theirs[name])
            new, old = (each.resolved | each.axes for each in (study, theirs[name]))
            keys = [key for key in old | new if new.get(key) != old.get(key)]
            given = study.fixed | study.axes | theirs[name].fixed | theirs[name].axes
            found += [
                f"{key}{f' in {name}' if name else ''} is {_brief(old.get(key))} in the store and "
                f"{_brief(new.get(key))} here"
                for key in sorted(keys, key=lambda key: key not in given)
            ]
        return found


def _read_as(study: Study, stored: Study) -> Study:
    """Release 0.1.0 took the spot from the adjusted prices, and its stores still resume."""
    histories = study.given("history")
    if not any(h.closes for h in histories) or any(h.closes for h in stored.given("history")):
        return study
    plain = [replace(history, closes=()) for history in histories]
    if "history" in study.axes:
        then = replace(study, axes=study.axes | {"history": plain})
    else:
        then = replace(study, fixed=study.fixed | {"history": plain[0]})
    rules = {name: value for name, value in study.resolved.items() if name in study.fixed}
    return replace(then, resolved=rules | survey(then)[0].resolved)


def _table_to_json(table: Any) -> dict[str, Any]:
    return {"table": type(table).__name__} | {f.name: getattr(table, f.name) for f in fields(table)}


def _table_from_json(record: dict[str, Any]) -> Any:
    return _TABLES[record.pop("table")](**record) if "table" in record else record


def _brief(value: Any) -> str:
    if type(value) in _TABLES.values():  # the same name may have held other numbers
        contents = json.dumps([getattr(value, f.name) for f in fields(value) if f.compare]).encode()
        return f"{value} (contents {hashlib.sha256(contents).hexdigest()[:6]})"
    if not isinstance(value, list):
        return "not one fixed value" if value is None else str(value)
    shown = value if len(value) <= 12 else [*value[:6], "...", *value[-3:]]
    return f"[{', '.join(map(_brief, shown))}]" + (
        f" ({len(value)} values)" if len(value) > 12 else ""
    )
