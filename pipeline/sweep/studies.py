"""A sweep: studies, each a grid of independent cells."""

import hashlib
import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from itertools import product
from operator import add
from typing import TYPE_CHECKING, Any

from erpkernels.errors import InputError
from erpkernels.markets.fitting import FITTED, with_fit
from erpkernels.markets.history import History
from erpkernels.request.catalogue import baseline_names
from erpkernels.request.cell import Cell, complete
from erpkernels.request.parameters import PARAMETERS
from erpkernels.request.plugins.declared import NO_PLUGINS, Field, File, Model, Plugins
from erpkernels.request.plugins.faults import pointing_at_faults
from pipeline.output.terminal import label_text
from pipeline.sweep.fits import Fits
from pipeline.sweep.origins import pointing_at_legs

if TYPE_CHECKING:  # the command line imports this module, and must start without NumPy
    import numpy as np

SURVEYED_CELLS = 20_000  # a larger study is checked and costed on a sample
NOT_GIVEN = "none"  # an axis's label for the cells that leave its parameter out
ROW = "row"  # the axis of a table of cells, whose labels are the rows' numbers

_TABLES = {p.kind.__name__: p.kind for p in PARAMETERS.values() if p.is_table}
_TABLES |= {part.__name__: part for part in (Model, Field, File)}  # which Plugins holds


@dataclass(frozen=True)
class Study:
    name: str  # of its group in the store; empty for a file with no studies
    fixed: dict[str, Any]
    axes: dict[str, list[Any]]
    resolved: dict[str, Any] = field(default_factory=dict)  # what its cells share, defaults too
    baselines: list[str] = field(default_factory=list)
    # The columns of its table of cells: those that are parameters, and those that only label a row.
    columns: dict[str, list[Any]] = field(default_factory=dict)
    row_labels: dict[str, list[Any]] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def plugins(self) -> Plugins:
        return self.fixed.get("plugins", NO_PLUGINS)  # type: ignore[no-any-return]

    @property
    def nesting(self) -> list[int]:
        """The axes, outermost first, in the order that keeps a chain of strikes together."""
        names = list(self.axes)
        innermost = ("strike", "moneyness", ROW)
        return sorted(range(len(names)), key=lambda axis: names[axis] in innermost)

    @property
    def varied(self) -> dict[str, list[Any]]:
        """The values of each axis, and of each parameter that is a column."""
        return self.axes | self.columns

    @property
    def along_rows(self) -> dict[str, list[Any]]:
        return self.columns | self.row_labels

    @property
    def has_other_instruments(self) -> bool:
        """Whether any cell may trade more than the stock. A second stock shows in the baselines."""
        return bool(
            self.given("hedges") or {"minimum_variance", "risk_neutral"} & {*self.baselines}
        )

    @property
    def has_quotes(self) -> bool:
        """Whether each row has a bid and an ask, to be screened."""
        return {"bid", "ask"} <= self.row_labels.keys()

    def axis_of(self, name: str) -> str:
        """Along which a parameter varies."""
        return ROW if name in self.columns else name

    def given(self, name: str) -> list[Any]:
        """The values of a parameter, whether it is varied, fixed or absent."""
        values = self.varied.get(name, [self.fixed[name]] if name in self.fixed else [])
        return [value for value in values if value != NOT_GIVEN]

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

    def coordinates(self, number: int) -> dict[str, Any]:
        """Its labels, and the entries of its row."""
        labels = self.labels(number)
        return labels | {name: column[labels[ROW]] for name, column in self.along_rows.items()}

    def parameters(self, number: int) -> dict[str, Any]:
        """What the user gave for one cell."""
        return self.fixed | {
            name: label
            for name, label in self.coordinates(number).items()
            if label != NOT_GIVEN and name != ROW and name not in self.row_labels
        }

    def cell(self, number: int) -> Cell:
        """Numbers that the study recorded hold, whatever this machine or release would derive."""
        cell = complete(self.parameters(number))[0]
        if self.size > SURVEYED_CELLS:  # only a sample of the cells is known to share them
            return cell
        recorded = self.resolved.items()
        return cell | {name: x for name, x in recorded if name in cell and type(x) in (int, float)}

    def with_tables(self, name: str, change: Callable[[Any], Any]) -> "Study":
        if name in self.fixed:
            return replace(self, fixed=self.fixed | {name: change(self.fixed[name])})
        changed = {name: [own if own == NOT_GIVEN else change(own) for own in self.varied[name]]}
        if name in self.axes:
            return replace(self, axes=self.axes | changed)
        return replace(self, columns=self.columns | changed)

    def describe(self, number: int) -> str:
        labels = " ".join(f"{axis}={label_text(x)}" for axis, x in self.coordinates(number).items())
        return f"{self.name} {labels}".strip() or "the only cell"


def coarse_grid(study: Study, most: int) -> list[list[int]]:
    """For each axis, the index of the value that stands in for each of its values.

    The stand-ins span about `most` cells. Only numbers stand in for others, and the least and the
    greatest always stand for themselves.
    """
    axes = list(study.axes.values())
    numeric = [[i for i, v in enumerate(values) if type(v) in (int, float)] for values in axes]
    kept = [len(indices) for indices in numeric]
    words = [len(values) - count for values, count in zip(axes, kept, strict=True)]
    while math.prod(map(add, kept, words)) > most and max(kept, default=0) > 2:
        kept[kept.index(max(kept))] = max(3 * max(kept) // 4, 2)
    stand_ins = [list(range(len(values))) for values in axes]
    for values, indices, count, stand_in in zip(axes, numeric, kept, stand_ins, strict=True):
        if count < len(indices):
            ascending = sorted(indices, key=values.__getitem__)
            step = (len(indices) - 1) / (count - 1)
            for rank, index in enumerate(ascending):
                stand_in[index] = ascending[round(round(rank / step) * step)]
    return stand_ins


def _surveyed(study: Study) -> Iterator[int]:
    """Every cell; or of a large study a coarse grid, and a diagonal that meets every value."""
    if study.size <= SURVEYED_CELLS:
        yield from range(study.size)
        return
    grid = (sorted(set(stand_in)) for stand_in in coarse_grid(study, SURVEYED_CELLS))
    yield from map(study.number, product(*grid))
    for step in range(max(study.shape)):
        yield study.number([step % length for length in study.shape])


@contextmanager
def _naming_the_row(study: Study, number: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if ROW not in study.axes:
            raise
        raise InputError(f"At {study.describe(number)}: {error}", error.key) from None


def survey(study: Study) -> tuple[Study, set[str]]:
    """Check the cells. Returns the study with what its cells share, and the names they use."""
    from erpkernels.request.assemble import (
        beliefs_of,  # loads numba, which reading a store can do without
    )
    from erpkernels.request.instruments import check_instruments
    from erpkernels.request.plugins.guard import check_models
    from erpkernels.request.stress import stress_of

    checked: set[Plugins] = set()
    used: set[str] = set()
    varying = set(study.varied)
    shared: dict[str, Any] = {}
    baselines: set[str] = set()
    fits = Fits()
    for number in _surveyed(study):
        given = study.parameters(number)
        with _naming_the_row(study, number), pointing_at_legs(given):
            cell, names = complete(given)
        if "plugins" in cell and cell["plugins"] not in checked:  # each cell is checked as it runs
            checked.add(cell["plugins"])
            check_models(cell)
        with _naming_the_row(study, number), pointing_at_faults(study.plugins):
            beliefs_of(cell, calibrate=False)
            stress_of(cell)
        check_instruments(cell)
        used |= names
        if "fit" in cell:
            fits.add(given, cell)
        if "moneyness" in names:  # with spot as an axis, the strikes alone would not show it
            cell["moneyness"] = study.fixed.get("moneyness", "ATM")
        varying.update(
            name for name, value in cell.items() if shared.setdefault(name, value) != value
        )
        baselines.update(baseline_names(cell))
    resolved = {name: value for name, value in shared.items() if name not in varying}
    if study.plugins:  # all of them, so that an edit to any shows among a sweep's differences
        resolved["plugins"] = replace(study.plugins, files=())
    for name, kept_in in fits.by_table().items():
        study = study.with_tables(name, kept_in)
    return replace(study, resolved=resolved, baselines=sorted(baselines)), used


@dataclass(frozen=True)
class Sweep:
    studies: tuple[Study, ...]

    @property
    def size(self) -> int:
        return sum(study.size for study in self.studies)

    @property
    def plugins(self) -> Plugins:
        """Every study has the same."""
        return self.studies[0].plugins

    @property
    def histories(self) -> list[History]:
        given = (study.given(n) for study in self.studies for n in ("history", "test_history"))
        return list(dict.fromkeys(history for each in given for history in each))

    def locate(self, number: int) -> tuple[Study, int]:
        """Cells are numbered through the studies in turn."""
        for study in self.studies:
            if number < study.size:
                return study, number
            number -= study.size
        raise IndexError(number)

    def split(self, numbers: "np.ndarray") -> Iterator[tuple[Study, "np.ndarray"]]:
        """Each study that has some of these cells, with their numbers within it."""
        for study in self.studies:
            if (within := numbers[(numbers >= 0) & (numbers < study.size)]).size:
                yield study, within
            numbers = numbers - study.size

    def cells(self) -> Iterator[Cell]:
        return (study.cell(number) for study in self.studies for number in range(study.size))

    def to_json(self) -> str:
        """A study with no table of cells is recorded as it was in earlier releases."""
        records = [
            {k: v for k, v in vars(study).items() if v or k not in ("columns", "row_labels")}
            for study in self.studies
        ]
        return json.dumps({"studies": records}, default=_table_to_json)

    @classmethod
    def from_json(cls, text: str) -> "Sweep":
        records = json.loads(text, object_hook=_table_from_json)["studies"]
        return cls(tuple(_with_the_fit_of_0_2_0(Study(**record)) for record in records))

    def differences(self, stored: "Sweep") -> list[str]:
        """What the user gave differently for a store's sweep. Order does not count, and nor do
        estimates, whose last digits may depend on the machine."""
        ours, theirs = ({study.name: study for study in sweep.studies} for sweep in (self, stored))
        if ours.keys() != theirs.keys():
            here, there = (", ".join(names) or "none" for names in (ours, theirs))
            return [f"the studies are {there} in the store and {here} here"]
        found = []
        for name, study in ours.items():
            both = study, theirs[name]
            new, old = (each.resolved | each.axes | each.along_rows for each in both)
            given, then = (each.fixed | each.axes | each.along_rows for each in both)
            found += [
                f"{key}{f' in {name}' if name else ''} is {_brief(old.get(key))} in the store and "
                f"{_brief(new.get(key))} here"
                for key in old | new
                if not (_same(given.get(key), then.get(key)) or _same(new.get(key), old.get(key)))
            ]
        return found


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_same, one, other))
    if isinstance(one, History) and one == other and one.closes and other.closes:
        return bool(one.closes == other.closes)  # release 0.1.0 kept only the adjusted prices
    return bool(one == other)


def _with_the_fit_of_0_2_0(study: Study) -> Study:
    """That release recorded a fit only among the values that all of a study's cells share."""
    if not {"fit", "history", "garch_beta"} <= study.resolved.keys():
        return study
    fit = {name: study.resolved[name] for name in FITTED if not study.given(name)}
    fitted_to = study.resolved["history"]
    return study.with_tables(
        "history", lambda own: own if own.fits else with_fit(own, fitted_to, fit)
    )


def _table_to_json(table: Any) -> dict[str, Any]:
    """With one stock it is written as the releases that knew no second one wrote it."""
    columns = {f.name: getattr(table, f.name) for f in fields(table)}
    kept = {name: x for name, x in columns.items() if x or not name.startswith("second_")}
    return {"table": type(table).__name__} | kept


def _table_from_json(record: dict[str, Any]) -> Any:
    return _TABLES[record.pop("table")](**record) if "table" in record else record


def _brief(value: Any) -> str:
    if isinstance(value, Plugins):
        versions = sorted({model.version[:6] for model in value.models})
        return f"{value} (contents {', '.join(versions)})"
    if type(value) in _TABLES.values():  # the same name may have held other numbers
        telling = (f.name for f in fields(value) if f.compare or f.name == "closes")
        contents = json.dumps([getattr(value, name) for name in telling]).encode()
        return f"{value} (contents {hashlib.sha256(contents).hexdigest()[:6]})"
    if not isinstance(value, list):
        return "not one fixed value" if value is None else str(value)
    shown = value if len(value) <= 12 else [*value[:6], "...", *value[-3:]]
    return f"[{', '.join(map(_brief, shown))}]" + (
        f" ({len(value)} values)" if len(value) > 12 else ""
    )
