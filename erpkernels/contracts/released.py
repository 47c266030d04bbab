"""The names and arguments of `Contract` that programs written for 0.2.0 still use."""

from abc import ABCMeta
from numbers import Real
from typing import Any

import numpy as np

from erpkernels.time_grid import TimeGrid

_EVEN_DATES = ("maturity", "periods", "rate")


class _TakesEvenDates(ABCMeta):
    def __call__(cls, *given: Any, **named: Any) -> Any:
        """`maturity`, `periods` and `rate`, by name or in that order, may stand for `dates`."""
        if "maturity" in named or (len(given) > 2 and isinstance(given[2], Real)):
            terms = [*given[2:5], *(named.pop(name) for name in _EVEN_DATES[len(given[2:5]) :])]
            if len(given) < 2:
                return super().__call__(*given, dates=TimeGrid.even(*terms), **named)
            given = (*given[:2], TimeGrid.even(*terms), *given[5:])
        return super().__call__(*given, **named)


class ReleasedInterface(metaclass=_TakesEvenDates):
    dates: TimeGrid

    def __init_subclass__(cls) -> None:
        """`corners_at` is the earlier name of `breakpoints_at`, to override and to call."""
        for defined, other in (("corners_at", "breakpoints_at"), ("breakpoints_at", "corners_at")):
            if defined in vars(cls) and other not in vars(cls):
                setattr(cls, other, vars(cls)[defined])

    @property
    def rate(self) -> float:
        """The zero rate to maturity."""
        return self.dates.mean_period.rate

    def time(self, date: float) -> float:
        """In years from today."""
        last, times = self.dates.periods, self.dates.times
        beyond = max(date - last, 0) * self.dates.by_period[-1].length
        return float(np.interp(date, range(last + 1), times)) + beyond
