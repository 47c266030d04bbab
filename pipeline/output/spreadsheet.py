"""CSV in which text stays text."""

import csv
import math
from collections.abc import Iterable
from typing import Any, TextIO


def _cell(value: Any) -> Any:
    # A spreadsheet runs text that starts like a formula, unless an apostrophe comes first.
    if isinstance(value, str):
        return (
            f"'{value}"
            if value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r")
            else value
        )
    return "" if isinstance(value, float) and math.isnan(value) else value


def write_rows(file: TextIO, rows: Iterable[Iterable[Any]]) -> None:
    csv.writer(file, lineterminator="\n").writerows(map(_cell, row) for row in rows)
