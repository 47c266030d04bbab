"""Plug-ins as plain data, which a cell holds and a store records.

This is enough to complete a cell, so a store can be read without running any of its code.
"""

import hashlib
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

from erpkernels.errors import InputError

MEASURE, CONTRACT, MARKET = "measure", "contract", "market"

CLASSES: dict["Model", type] = {}  # of the models whose code this process has run


@dataclass(frozen=True)
class Field:
    """A parameter of a model."""

    name: str
    kind: str  # float, int, bool or str
    default: Any  # None if it has none
    help: str
    bounds: str
    words: tuple[str, ...]

    def __post_init__(self) -> None:
        vars(self)["words"] = tuple(self.words)  # a store gives a list


@dataclass(frozen=True)
class Model:
    """A registered class. It stands in the catalogue as an Entry does for one of ours."""

    name: str
    kind: str  # MEASURE, CONTRACT or MARKET
    family: str
    fields: tuple[Field, ...]
    version: str  # its file's, or a new one each time that Python code registers it
    file: str = field(compare=False)
    line: int = field(compare=False)

    def __post_init__(self) -> None:
        vars(self)["fields"] = tuple(self.fields)

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.fields)

    def default(self, name: str) -> Any:
        return self.fields[self.parameters.index(name)].default

    def load(self) -> Any:
        if self not in CLASSES:
            raise InputError(
                f"The {self.kind} {self.name} is in the plug-in {self.file}, and code is never run "
                "from a store. Name that file, as it was when the store was made, with --plugin "
                "(in Python, plugins=).",
                "plugins",
            )
        return CLASSES[self]

    def refusal(self, fault: str) -> InputError:
        return InputError(f"{self.file}, line {self.line}: the {self.kind} {self.name} {fault}")


@dataclass(frozen=True)
class File:
    name: str
    source: str = field(repr=False)

    @property
    def version(self) -> str:
        return hashlib.sha256(self.source.encode()).hexdigest()


@dataclass(frozen=True)
class Plugins:
    """Some models, and the files that define them. Renaming a file makes no difference."""

    models: tuple[Model, ...] = ()
    files: tuple[File, ...] = field(default=(), compare=False)

    PLAIN = "several in a list"

    def __post_init__(self) -> None:
        by_name = sorted(self.models, key=lambda model: model.name)
        vars(self).update(models=tuple(by_name), files=tuple(self.files))

    def __bool__(self) -> bool:
        return bool(self.models)

    def __str__(self) -> str:
        return ", ".join(sorted({PurePath(model.file).name for model in self.models}))

    def __getitem__(self, name: str) -> Model:
        return {model.name: model for model in self.models}[name]

    def names(self, kind: str) -> tuple[str, ...]:
        return tuple(model.name for model in self.models if model.kind == kind)

    def only(self, names: set[str]) -> "Plugins":
        """Without the files, whose text each model's version stands for."""
        return Plugins(tuple(model for model in self.models if model.name in names))


NO_PLUGINS = Plugins()
