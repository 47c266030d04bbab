"""Cash dividends as a user lists them. They travel with a cell, so workers need no files."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from erpkernels.dates import years_or_date
from erpkernels.errors import InputError


def _refuse(message: str) -> InputError:
    return InputError(message, "dividends")


def _checked_time(when: Any) -> float | str:
    if (time := years_or_date(when)) is None:
        raise _refuse(
            f"A dividend's time is {when!r}. Give years from today, such as 0.25, or a date such "
            "as 2024-03-28."
        )
    return time


@dataclass(frozen=True)
class Dividends:
    """`times` are when the stock goes ex-dividend, in years from today or as ISO dates.

    A schedule, such as a vendor's file, may run past the option's life. In any other list, a time
    outside it is taken for a mistake. A schedule's `other_events` are pairs of a time and the
    words for something that we cannot price, such as a split.
    """

    times: Sequence[float | str]
    amounts: Sequence[float]
    name: str = field(default="", compare=False)
    is_schedule: bool = field(default=False, compare=False)
    other_events: Sequence[tuple[float | str, str]] = field(default=(), compare=False)

    PLAIN = "a mapping such as {0.25: 1.5}"

    def __post_init__(self) -> None:
        if not self.times:
            raise _refuse("dividends lists none. Give a time and an amount, or remove it.")
        for time, amount in zip(self.times, self.amounts, strict=True):
            if not isinstance(amount, numbers.Real) or not 0 <= float(amount) < math.inf:
                raise _refuse(
                    f"The dividend at {time} is {amount!r}, but must be an amount of money from 0 "
                    "up. For a percentage, use dividend_yield."
                )
        object.__setattr__(self, "times", tuple(map(_checked_time, self.times)))
        object.__setattr__(self, "amounts", tuple(map(float, self.amounts)))

    @classmethod
    def from_plain(cls, value: Any) -> "Dividends | None":
        """From a mapping of times or dates to amounts."""
        return cls(tuple(value), tuple(value.values())) if isinstance(value, Mapping) else None

    def __str__(self) -> str:
        pairs = zip(self.times, self.amounts, strict=True)
        return self.name or ", ".join(f"{amount:g} at {time}" for time, amount in pairs)
