"""Where a table of prices begins and ends, and which column holds its dates."""

import re
from typing import Any

from pipeline.inputs.notation.headings import Meaning, meaning, ticker_and_field
from pipeline.inputs.notation.spelling import read_number
from pipeline.inputs.notation.timestamps import could_be_date, is_date
from pipeline.inputs.tables.table import Table, is_missing

_DATING = (Meaning.DATE, Meaning.TIME)
SAMPLE_ROWS = 200


def is_amount(cell: Any) -> bool:
    return any(read_number(str(cell), mark) is not None for mark in ".,")


def is_header(row: list[Any], below: list[Any]) -> bool:
    """The last row above the prices. Rows above it may name tickers or fields."""
    if len(below) < 2 or any(map(is_date, row)):
        return False
    named = [i for i, cell in enumerate(row[: len(below)]) if meaning(cell) in _DATING]
    dated, has_amounts = any(map(is_date, below)), any(map(is_amount, below))
    if len(row) == 1:  # R gives the column of dates no heading
        return dated and has_amounts and ticker_and_field(str(row[0]))[1] is not None
    if named and (dated or any(could_be_date(below[i]) for i in named)):
        return has_amounts or any(map(is_missing, below)) or any(cell != "" for cell in row[1:])
    if not any(cell != "" for cell in row[1:]):
        return False
    if amounts := [str(cell) for cell in row if is_amount(cell)]:  # Asian tickers are numbers
        labelled = row[0] == "" or meaning(row[0]) is Meaning.TICKER
        return labelled and is_date(below[0]) and all(map(str.isdecimal, amounts))
    if named and has_amounts and not any(meaning(cell) is Meaning.TICKER for cell in below):
        return below[named[0]] != ""  # a date in a spelling that we do not know: it will be named
    return dated and (has_amounts or any(map(is_missing, below)))


def is_footer(row: list[Any], first: list[Any]) -> bool:
    """A remark or a total. A price whose date is only mistyped is neither."""
    columns = [i for i, cell in enumerate(first) if is_date(cell)] or [
        i for i, cell in enumerate(first) if could_be_date(cell)
    ]
    if not columns:
        return False
    label = row[columns[0]] if columns[0] < len(row) else ""
    if could_be_date(label) or any(is_date(row[i]) for i in columns if i < len(row)):
        return False
    if not any(is_amount(cell) for cell in row[columns[0] + 1 :]):
        return True
    return len(re.findall(r"\d{1,4}", str(label))) < 2 and not str(label).isdecimal()


def date_column(table: Table) -> int:
    first = table.rows[0][1]
    dates, times = (
        [i for i, heading in enumerate(table.header) if meaning(heading) is kind]
        for kind in _DATING
    )
    candidates = (
        [i for i in dates if is_date(first[i])],
        [i for i in dates if could_be_date(first[i])],
        [i for i in times if is_date(first[i])],
        [i for i, cell in enumerate(first) if is_date(cell) and not is_amount(cell)],
        [i for i in times if could_be_date(first[i])],
        dates,
        [i for i, cell in enumerate(first) if is_date(cell)],
    )
    found = next(filter(None, candidates), [])
    if len(found) != 1:
        raise table.refuse("It needs exactly one column of dates. Name that one Date.")
    return found[0]


def time_column(table: Table, dates: int) -> int | None:
    named = (i for i, heading in enumerate(table.header) if meaning(heading) is Meaning.TIME)
    clocks = (i for i, cell in enumerate(table.rows[0][1]) if re.match(r"\d\d?:\d\d", str(cell)))
    return next((i for i in (*clocks, *named) if i != dates), None)
