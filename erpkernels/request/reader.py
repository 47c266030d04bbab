"""The bookkeeping of turning given parameters into a cell."""

from collections.abc import Mapping
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.parameters import BUYER_PREFIX, PARAMETERS


class Reader:
    """Copies parameters into a cell, and remembers which of the given ones had any effect."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given = given
        self.cell: dict[str, Any] = {}
        self.used: set[str] = set()

    def read(self, name: str, default: Any = None) -> Any:
        self.used.add(name)
        if name in self.given:
            follows_rate = name.endswith("drift") and self.given[name] == "rate"
            return self.read("rate") if follows_rate else self.given[name]
        if name.startswith(BUYER_PREFIX):
            return self.read(name.removeprefix(BUYER_PREFIX), default)
        return PARAMETERS[name].default if default is None else default

    def take(self, name: str, default: Any = None) -> Any:
        self.cell[name] = self.read(name, default)
        return self.cell[name]

    def take_if_given(self, *names: str) -> None:
        """Cells of earlier releases lack these, and must stay as they are."""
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
