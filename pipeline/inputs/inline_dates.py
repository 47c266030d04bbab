"""Lists of dates and curves that are written out: in a sweep file, in Python, or after a flag."""

import re
from collections.abc import Mapping
from os import PathLike
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.curves import Curve
from erpkernels.request.parameter import Parameter
from erpkernels.request.times import Times
from pipeline.inputs.inline import could_be_a_table, time_from
from pipeline.inputs.notation.spelling import AmbiguousNumberError, read_lone_number
from pipeline.inputs.tables.frames import is_pandas

_NULLS = ("null", "~", "none")


def _is_one_entry(item: Any) -> bool:
    """Whether it is one time or one number, and not a list, a curve, a file or a null."""
    if item is None or isinstance(item, PathLike | Times | Curve) or could_be_a_table(item):
        return False
    if isinstance(item, str):
        return item.strip().lower() not in _NULLS
    return not (isinstance(item, tuple) or getattr(item, "ndim", 0) > 0)


def is_written_out(parameter: Parameter, value: Any) -> bool:
    """Whether the value is one list of dates or one curve, and not an axis of several."""
    if parameter.kind not in (Times, Curve) or (is_pandas(value) and hasattr(value, "index")):
        return False
    if isinstance(value, Mapping):
        return parameter.kind is Curve and all(map(_is_one_entry, value.values()))
    if isinstance(value, str):
        return bool(re.match(r"[\[{ ]*\.?\d", value)) and _is_one_entry(value)
    listed = isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1
    return parameter.kind is Times and all(map(_is_one_entry, value if listed else [value]))


def read_written_out(parameter: Parameter, value: Any, name: str = "") -> Times | Curve:
    """As text, entries are separated by commas, or by semicolons if numbers have decimal commas."""
    if isinstance(value, str):
        value = re.split(r"\s*;\s*" if ";" in value else r"\s*,\s*", value.strip("[]{} "))
    try:
        if parameter.kind is Times:
            listed = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
            return Times([_time(item) for item in (value if listed else [value])], name)
        pairs = value.items() if isinstance(value, Mapping) else map(_pair, value)
        times, values = (
            zip(*((_time(time), _fraction(x)) for time, x in pairs), strict=True)
            if value
            else ((), ())
        )
        return Curve(times, values, name)
    except InputError as error:
        raise InputError(f"{parameter.name}: {error}", parameter.name) from None


def _time(item: Any) -> Any:
    return time_from("A time", item.strip() if isinstance(item, str) else item, names_a_date=False)


def _pair(text: str) -> list[str]:
    if len(parts := re.split(r"\s*[:=]\s*", text)) != 2:
        raise InputError(f"{text!r} is no maturity with its value. Write them as in 3m:5%,1y:4.5%.")
    return parts


def _fraction(value: Any) -> Any:
    """Anything that is no number passes through, for the curve to refuse."""
    try:
        number = read_lone_number(value) if isinstance(value, str) else None
    except AmbiguousNumberError as error:
        raise InputError(f"{value} {error}. Write it with a decimal point.") from None
    return value if number is None else number
