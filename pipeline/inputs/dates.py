"""A column of dates, in whichever spelling it uses."""

import datetime
import re
from itertools import pairwise
from typing import Any

from pipeline.inputs.table import Table

_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan jän",
            "feb",
            "mar mär mrz",
            "apr",
            "may mai",
            "jun",
            "jul",
            "aug",
            "sep",
            "oct okt",
            "nov",
            "dec dez",
        ),
        1,
    )
    for name in names.split()
}
_TIME = re.compile(r"(?:[ T_]|, )\s*\d{1,2}:\d\d.*$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun|mo|di|mi|do|fr|sa|so)[a-z]*\.?,?\s+")
_EXCEL_DAY_ZERO = datetime.date(1899, 12, 30)
ORDERS = {"day_first": (2, 1, 0), "month_first": (2, 0, 1), "year_first": (0, 1, 2)}


def _date(year: str, month: str, day: str) -> datetime.date | None:
    if (
        len(year) not in (2, 4)
        or not (year + month + day).isdecimal()
        or max(len(month), len(day)) > 2
    ):
        return None
    number = int(year)
    if len(year) == 2:
        number += 2000 if 2000 + number <= datetime.date.today().year + 1 else 1900
    try:
        return datetime.date(number, int(month), int(day))
    except ValueError:
        return None


def read_date(cell: Any, order: str) -> datetime.date | None:
    """`order` matters only where the spelling leaves it open."""
    if isinstance(cell, datetime.date):
        return datetime.date(cell.year, cell.month, cell.day)
    text = _WEEKDAY.sub("", _TIME.sub("", str(cell)).lower())
    if re.fullmatch(r"[1-7]\d{4}(?:[.,]\d+)?", text):
        return _EXCEL_DAY_ZERO + datetime.timedelta(int(text[:5]))
    if re.fullmatch(r"\d{8}", text):
        return _date(text[:4], text[4:6], text[6:])
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text))
    if len(named := [part for part in parts if part[:3] in _MONTHS]) == 1:
        rest, month = [part for part in parts if part != named[0]], str(_MONTHS[named[0][:3]])
        if len(rest) == 1 and len(rest[0]) == 4:
            return _date(rest[0], month, "1")
        if len(rest) == 2:
            return (
                _date(rest[0], month, rest[1])
                if len(rest[0]) == 4
                else _date(rest[1], month, rest[0])
            )
    if re.fullmatch(r"\d{4}[-/]\d\d", text):
        return _date(parts[0], parts[1], "1")
    if len(parts) != 3:
        return None
    return _date(*(parts[i] for i in ORDERS["year_first" if len(parts[0]) == 4 else order]))


def is_date(cell: Any) -> bool:
    """Plain numbers do not count, though a column that is named as dates may hold them."""
    plain = re.fullmatch(r"\d{5}(?:[.,]\d+)?", str(cell))
    return not plain and any(read_date(cell, order) for order in ORDERS)


def _in_order(dates: list[Any]) -> bool:
    steps = [(after - before).days for before, after in pairwise(dates)]
    return min(steps, default=0) >= 0 or max(steps) <= 0


def read_dates(table: Table, column: int, order: str | None) -> list[datetime.date]:
    cells = table.cells(column)
    dotted = all(re.match(r"\d\d?\. ?\d\d?\. ?\d", str(cell)) for cell in cells)
    readings = {
        each: [read_date(cell, each) for cell in cells] for each in ([order] if order else ORDERS)
    }
    whole: dict[str, list[Any]] = {
        each: dates for each, dates in readings.items() if None not in dates
    }
    if not whole:
        first = min(readings.values(), key=lambda dates: dates.count(None)).index(None)
        raise table.refuse(
            f"{str(cells[first])[:40]!r} is not a date written like the others. Correct it, as in "
            "2024-03-28, or remove the row.", table.rows[first][0],
        )  # fmt: skip
    if len(whole) > 1 and "year_first" in whole:  # only two-digit years leave this open
        year_first = whole.pop("year_first")
        if _in_order(year_first) and not any(map(_in_order, whole.values())):
            return year_first
    if len(whole) == 2 and whole["day_first"] != whole["month_first"] and not dotted:
        first = next(i for i, (a, b) in enumerate(zip(*whole.values(), strict=True)) if a != b)
        raise table.refuse(
            f"{cells[first]} could be {whole['day_first'][first]} or "
            f"{whole['month_first'][first]}, and no other date settles it. Set date_order to "
            "day_first or month_first.",
            table.rows[first][0],
        )
    return next(iter(whole.values()))
