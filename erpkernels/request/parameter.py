"""What one parameter allows, and the check of a value against it."""

import datetime
import math
import numbers
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.calendar import iso_date, tenor_in_years
from erpkernels.request.hedges import Hedges
from erpkernels.request.suggestions import suggest


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: type  # float, int, bool, str, date, or the class of a file's contents
    default: Any  # None where it follows from other parameters, as `help` says
    help: str
    bounds: str = ""  # an interval, such as "(0, 1]"
    words: tuple[str, ...] = ()  # allowed instead of a number, or as the only values
    units: str = "1"
    group: str = ""

    @property
    def is_table(self) -> bool:
        return self.kind not in (float, int, bool, str, datetime.date)

    @property
    def allowed(self) -> str:
        if self.is_table:
            plain = getattr(self.kind, "PLAIN", None)
            if self.kind is Hedges:
                return Hedges.PLAIN
            return f"a file, or {plain or f'for erpkernels a {self.kind.__name__}'}"
        if self.kind is datetime.date:
            return "a date such as 2024-03-28"
        if self.kind is str and not self.words:
            return "any text"
        number = {float: "a number in ", int: "a whole number in "}.get(self.kind)
        choices = [number + self.bounds] if number else ["true", "false"] * (self.kind is bool)
        tenors = ["a tenor such as 30d, 2w, 6m or 1y"] * (self.units == "year")
        *others, last = [*choices, *tenors, *self.words]
        return f"{', '.join(others)} or {last}" if others else last

    def check(self, value: Any) -> Any:
        """The value as a plain Python one, or an error that says what is allowed."""
        if (self.is_table or (self.kind is str and not self.words)) and isinstance(
            value, self.kind
        ):
            return value
        if table := self.from_plain(value):
            return table
        if self.kind is datetime.date and (date := iso_date(value)):
            return date  # as text, which a store's record and labels can hold
        if isinstance(value, str):
            if self.units == "year" and (years := tenor_in_years(value)) and self._holds(years):
                return years
            if (points := self._in_basis_points(value)) is not None and self._holds(points):
                return points
            spelt = "_".join(value.replace("-", " ").lower().split())
            for word in self.words:
                if spelt == word.lower():
                    return word
        elif type(value).__name__ == "bool":  # numpy's too
            if self.kind is bool:
                return bool(value)
        elif self.bounds and isinstance(value, numbers.Real) and self._holds(value):
            return self.kind(value)
        shown = f"a {type(value).__name__}" if getattr(value, "ndim", 0) else repr(value)
        raise InputError(
            f"{self.name} is {shown}, but must be {self.allowed}.{self._hint(value)}", self.name
        )

    def from_plain(self, value: Any) -> Any:
        """A table from a list or a mapping, if its class takes that. Otherwise None."""
        try:
            return self.kind.from_plain(value) if hasattr(self.kind, "from_plain") else None
        except InputError as error:  # a class that several parameters share cannot name the one
            raise error if error.key else InputError(f"{self.name}: {error}", self.name) from None

    def _in_basis_points(self, text: str) -> float | None:
        match = re.fullmatch(r"(\d*[.]?\d+) ?bps?", text.strip().lower().replace(",", "."))
        return float(Decimal(match[1]).scaleb(-4)) if match and self.name.endswith("cost") else None

    def _holds(self, value: Any) -> bool:
        low, high = (float(end) for end in self.bounds[1:-1].split(","))
        above = value >= low if self.bounds[0] == "[" else value > low
        below = value <= high if self.bounds[-1] == "]" else value < high
        return bool(above and below and (self.kind is float or value == math.floor(value)))

    def _hint(self, value: Any) -> str:
        if self.is_table and self.kind is not Hedges:
            return " To price from a file or a pandas object in Python, call pipeline.price."
        if isinstance(value, str):
            return suggest(value, self.words)
        if self.units == "share":
            return " The limits must allow a holding of 0, with which each party starts."
        if self.name.endswith("cost") and isinstance(value, int | float) and value > 0:
            return f" Say which is meant, as in {value:g}bp or {value:g}%."
        fraction = self.kind is float and (self.units == "1" or "/" in self.units)
        if (
            fraction
            and isinstance(value, int | float)
            and 1 <= abs(value) <= 200
            and self._holds(value / 100)
        ):
            return f" For {value:g}%, write {value / 100:g}."
        return ""
