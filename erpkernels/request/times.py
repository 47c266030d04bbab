"""A list of dates as a user gives it. It travels with a cell, so workers need no files."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.calendar import time_of

MOST_TIMES = 10_000


def checked_times(given: Iterable[Any]) -> tuple[float | str, ...]:
    times = []
    for each in given:
        if (time := time_of(each)) is None:
            raise InputError(
                f"{each!r:.40} is no time. Give years from today such as 0.25, a tenor such as 3m, "
                "or a date such as 2024-03-28."
            )
        times.append(time)
    if not 0 < len(times) <= MOST_TIMES:
        raise InputError(f"It has {len(times):,} entries. Give 1 to {MOST_TIMES:,}, or remove it.")
    return tuple(times)


def time_text(time: float | str) -> str:
    return time if isinstance(time, str) else f"{time:.8g}"


@dataclass(frozen=True)
class Times:
    """Each is in years from today, or is an ISO date."""

    times: Sequence[float | str]
    name: str = field(default="", compare=False)

    PLAIN = "a list of years, tenors or dates"

    def __post_init__(self) -> None:
        object.__setattr__(self, "times", checked_times(self.times))

    @classmethod
    def from_plain(cls, value: Any) -> "Times | None":
        """One time stands for a list of one."""
        if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
            return cls(list(value))
        return None if time_of(value) is None else cls([value])

    def __str__(self) -> str:
        return self.name or ", ".join(map(time_text, self.times))
