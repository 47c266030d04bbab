"""Term structures of the rate and of the volatility, and what they give each period.

A cell keeps a curve for its shape alone. The level is the cell's `rate` or `volatility`, which is
the curve's at maturity. So a Greek, or a party with another volatility, moves the whole curve.
"""

import math
import numbers
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.calendar import years_from_today
from erpkernels.request.times import checked_times, time_text

_POWERS = {"rate_curve": 1, "volatility_curve": 2}  # of the value that adds up over time
_DIGITS = 13  # of a forward value, so that a flat stretch gives equal periods


@dataclass(frozen=True)
class Curve:
    """Zero rates or term volatilities, by maturities in years from today or as ISO dates."""

    maturities: Sequence[float | str]
    values: Sequence[float]
    name: str = field(default="", compare=False)

    PLAIN = "a mapping such as {3m: 0.05, 1y: 0.04}"

    def __post_init__(self) -> None:
        object.__setattr__(self, "maturities", checked_times(self.maturities))
        for time, value in zip(self.maturities, self.values, strict=True):
            if isinstance(value, bool) or not (
                isinstance(value, numbers.Real) and math.isfinite(value)
            ):
                raise InputError(f"The value at {time_text(time)} is {value!r:.40}. Give a number.")
        object.__setattr__(self, "values", tuple(map(float, self.values)))

    @classmethod
    def from_plain(cls, value: Any) -> "Curve | None":
        return cls(tuple(value), tuple(value.values())) if isinstance(value, Mapping) else None

    def __str__(self) -> str:
        pairs = zip(self.values, map(time_text, self.maturities), strict=True)
        return self.name or ", ".join(f"{value:.8g} at {time}" for value, time in pairs)


class Accrual:
    """r × t or σ² × t: linear between the curve's maturities, and at the last r or σ beyond."""

    def __init__(self, cell: dict[str, Any], key: str) -> None:
        curve, self._power = cell[key], _POWERS[key]
        years = (years_from_today(time, cell, key) for time in curve.maturities)
        points = sorted(zip(years, curve.values, map(time_text, curve.maturities), strict=True))
        self.times = [0.0, *(time for time, _, _ in points)]
        self.totals = [0.0, *(time * value**self._power for time, value, _ in points)]
        self.labels = ["today", *(label for _, _, label in points)]
        self._last: float = points[-1][1]

    def total(self, time: float) -> float:
        if (after := max(bisect_left(self.times, time), 1)) == len(self.times):
            return time * self._last**self._power
        start, end = self.times[after - 1 : after + 1]
        before, then = self.totals[after - 1 : after + 1]
        return before + (then - before) * (time - start) / (end - start)

    def term(self, time: float) -> float:
        """The zero rate, or the term volatility."""
        mean = self.total(time) / time
        return round(math.sqrt(mean) if self._power == 2 else mean, _DIGITS)

    def forwards(self, times: Sequence[float]) -> list[float]:
        """The forward rate or variance between each two neighbouring times."""
        return [
            round((self.total(end) - self.total(start)) / (end - start), _DIGITS - 2)
            for start, end in pairwise(times)
        ]
