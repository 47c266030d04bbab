"""CSV in which text stays text."""

import csv
import math
from collections.abc import Iterable
from typing import Any, TextIO


def _cell(value: Any) -> Any:
    if isinstance(value, str):  # a spreadsheet would run it as a formula
        return (
            f"'{value}"
            if value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r")
            else value
        )
    return "" if isinstance(value, float) and math.isnan(value) else value


def write_rows(file: TextIO, rows: Iterable[Iterable[Any]]) -> None:
    csv.writer(file, lineterminator="\n").writerows(map(_cell, row) for row in rows)
