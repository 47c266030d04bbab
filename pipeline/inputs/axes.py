"""The labels of an axis that is given as an array or a range: without rounding errors."""

import datetime
import math
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from erpkernels.errors import InputError
from erpkernels.request.calendar import CONTRACT_DAYS_A_YEAR, day_number, tenor_in_years
from erpkernels.request.parameter import Parameter
from pipeline.inputs import limits
from pipeline.inputs.notation.spelling import plain_name
from pipeline.inputs.tables.frames import is_pandas
from pipeline.inputs.values import typed

_COUNT = Parameter("count", int, None, "", f"[1, {limits.AXIS_VALUES}]")
# For floats of 4 and of 8 bytes: the significant digits that rounding errors do not reach, and the
# most that a person would type. A value that is the same at both lengths is taken as typed.
_DIGITS = {4: (6, 5), 8: (12, 9)}


def is_array(parameter: Parameter, value: Any) -> bool:
    """Whether the value is an axis. For a parameter that takes a table, a pandas object is not."""
    return hasattr(value, "__array__") and not (parameter.is_table and is_pandas(value))


def from_array(values: Any) -> Any:
    """The array as a list with its rounding errors removed, or one value for a scalar."""
    array = np.asarray(values)
    if array.dtype.kind == "M":
        return array.astype("datetime64[D]").tolist()
    if array.dtype.kind != "f" or array.ndim != 1 or not np.isfinite(array).all():
        return array.tolist()
    trusted, typed_digits = _DIGITS.get(array.dtype.itemsize, _DIGITS[8])
    # A zero between other labels carries their rounding error, as in arange(-0.3, 0.3, 0.1).
    noise = 10.0**-trusted * abs(array).max(initial=0) * (array.min(initial=0) < 0)
    labels = []
    for value in array:
        short, long = (float(f"{value:.{digits}g}") for digits in (typed_digits, trusted))
        labels.append(0.0 if abs(value) <= noise else short if short == long else float(str(value)))
    return labels


def from_range(parameter: Parameter, written: Mapping[Any, Any]) -> list[Any]:
    name, parts = parameter.name, {plain_name(str(key)): value for key, value in written.items()}
    dated = parameter.kind is datetime.date
    if dated and set(parts) == {"from", "to", "step"}:
        return _dates(parameter, parts)
    if set(parts) ^ {"from", "to"} not in ({"count"}, {"step"}) or not parameter.bounds:
        example = (
            "{from: 2024-03-01, to: 2024-06-28, step: 1w}"
            if dated
            else "{from: 900, to: 1100, count: 21} or {from: 900, to: 1100, step: 10}"
        )
        raise InputError(
            f"{name} has the keys {', '.join(parts) or 'none'}. Give a value, a list, or for "
            f"numbers and dates a range such as {example}."
        )
    first, last = (typed(parameter, parts[end], Path(), listed=True) for end in ("from", "to"))
    count = typed(_COUNT, parts.get("count", 2), Path(), listed=True)
    if isinstance(first, str) or isinstance(last, str) or (count == 1 and first != last):
        raise InputError(f"{name}: a range needs two numbers, count > 1.")
    if "step" in parts:
        size = Parameter(
            f"The step of {name}", float, None, "", "(-1e15, 1e15)", (), parameter.units
        )
        step = typed(size, parts["step"], Path(), listed=True)
        return [float(value) for value in _steps(name, *map(_as_meant, (first, last, step)))]
    # Rounded, so that 0.1 to 0.5 holds the 0.3 that a user will select by.
    digits = 13 - math.floor(math.log10(max(abs(first), abs(last), 1e-100)))
    return [round(float(value), digits) + 0.0 for value in np.linspace(first, last, count)]


def _as_meant(number: float) -> Fraction:
    """1/10 for 0.1, and 1/12 for a month, so that steps add up with no rounding."""
    simple = Fraction(number).limit_denominator(10_000)
    return simple if float(simple) == number else Fraction(str(number))


def _steps(name: str, first: Fraction, last: Fraction, step: Fraction) -> list[Fraction]:
    if step == 0 or (step < 0 and first < last):
        raise InputError(f"The step of {name} never leads to its end. Give one above 0.")
    count = abs(last - first) // abs(step) + 1
    if count > limits.AXIS_VALUES:
        raise InputError(
            f"The range of {name} has {count:,} values, and the limit is {limits.AXIS_VALUES:,}. "
            "Give a larger step."
        )
    return [first + i * (abs(step) if first < last else -abs(step)) for i in range(count)]


def _dates(parameter: Parameter, parts: dict[str, Any]) -> list[datetime.date]:
    first, last = (day_number(typed(parameter, parts[end], Path())) for end in ("from", "to"))
    step = str(parts["step"]).lower()
    years = tenor_in_years(step) if "m" not in step and "y" not in step.replace("day", "") else None
    if years is None or (days := _as_meant(years) * CONTRACT_DAYS_A_YEAR).denominator != 1:
        raise InputError(
            f"The step of {parameter.name} is {step}. Give whole days or weeks, such as 7d or 4w, "
            "or list the dates."
        )
    numbers = _steps(parameter.name, Fraction(first), Fraction(last), days)
    return [datetime.date.fromordinal(int(number)) for number in numbers]
