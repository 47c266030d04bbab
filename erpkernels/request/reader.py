"""The bookkeeping of turning given parameters into a cell."""

from collections.abc import Mapping
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.catalogue import Entry
from erpkernels.request.parameters import BUYER_PREFIX, PARAMETERS
from erpkernels.request.plugins.declared import Model


class Reader:
    """Copies parameters into a cell, and remembers which of the given ones had any effect."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given = given
        self.cell: dict[str, Any] = {}
        self.used: set[str] = set()

    def read(self, name: str, default: Any = None) -> Any:
        """The given value or else the default. A buyer's parameter defaults to the writer's."""
        self.used.add(name)
        if name in self.given:
            follows_rate = (
                name.endswith("drift") and name in PARAMETERS and self.given[name] == "rate"
            )
            # With a curve the word itself is kept, as the drift then has no one value.
            constant = follows_rate and "rate_curve" not in self.given
            return self.read("rate") if constant else self.given[name]
        if name.startswith(BUYER_PREFIX):
            return self.read(name.removeprefix(BUYER_PREFIX), default)
        return PARAMETERS[name].default if default is None and name in PARAMETERS else default

    def take(self, name: str, default: Any = None) -> Any:
        """Read a parameter, and put it in the cell."""
        self.cell[name] = self.read(name, default)
        return self.cell[name]

    def take_for(self, chooser: str, key: str, default: Any) -> Any:
        """Take a parameter of the model that the parameter `chooser` names."""
        if self.take(key, default) is None:
            raise InputError(
                f"{chooser} {self.cell[chooser]} needs {key}, which has no default. Give it.",
                chooser,
            )
        return self.cell[key]

    def take_fields(self, chooser: str, model: Entry | Model) -> None:
        for name in model.parameters:
            self.take_for(chooser, name, model.default(name))

    def take_if_given(self, *names: str) -> None:
        """For parameters that earlier releases lacked: a default would change their cells."""
        for name in names:
            if name in self.given:
                self.take(name)

    def derive(self, name: str, value: Any, source: str, fix: str) -> None:
        """Set a parameter that follows from `source`, within the parameter's own limits."""
        self.used.add(name)
        try:
            self.cell[name] = PARAMETERS[name].check(value)
        except InputError:
            raise InputError(
                f"{source} {self.read(source)} makes {name} {value:.5g}, outside its limits of "
                f"{PARAMETERS[name].bounds}. {fix}",
                source,
            ) from None

    def refuse_both(self, one: str, other: str) -> None:
        if one in self.given and other in self.given:
            first, second = (
                f"{value:g}" if isinstance(value, float) else value
                for value in (self.given[one], self.given[other])
            )
            raise InputError(
                f"Both {one} ({first}) and {other} ({second}) are given. Keep one of them.", other
            )
