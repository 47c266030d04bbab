"""Where a table of prices begins and ends, and which column holds its dates."""

import re
from itertools import starmap, zip_longest
from typing import Any

from pipeline.inputs.notation.headings import Meaning, meaning, ticker_and_field
from pipeline.inputs.notation.spelling import is_amount
from pipeline.inputs.notation.timestamps import could_be_date, is_date, readings
from pipeline.inputs.tables.table import Table, is_missing

_DATING = (Meaning.DATE, Meaning.TIME)
SAMPLE_ROWS = 200


def _dates_its_row(entry: Any, below: Any) -> bool:
    """A heading can look like a month, as DEC24 and out2000 (Portuguese for October) do. It is
    told from a date by the amount below it."""
    heads_amounts = (is_amount(below) or is_missing(below)) and not is_date(below)
    return is_date(entry) and (bool(readings(entry)) or not heads_amounts)


def is_header(row: list[Any], below: list[Any]) -> bool:
    """Whether the row is the last one above the prices. Earlier ones may name tickers or fields."""
    if len(below) < 2 or any(starmap(_dates_its_row, zip_longest(row, below, fillvalue=""))):
        return False
    named = [i for i, entry in enumerate(row[: len(below)]) if meaning(entry) in _DATING]
    dated, has_amounts = any(map(is_date, below)), any(map(is_amount, below))
    if len(row) == 1:  # R gives the column of dates no heading
        return dated and has_amounts and ticker_and_field(str(row[0]))[1] is not None
    if named and (dated or any(could_be_date(below[i]) for i in named)):
        return has_amounts or any(map(is_missing, below)) or any(entry != "" for entry in row[1:])
    if not any(entry != "" for entry in row[1:]):
        return False
    if amounts := [str(entry) for entry in row if is_amount(entry)]:  # Asian tickers are numbers
        labelled = row[0] == "" or meaning(row[0]) is Meaning.TICKER
        return labelled and is_date(below[0]) and all(map(str.isdecimal, amounts))
    if named and has_amounts and not any(meaning(entry) is Meaning.TICKER for entry in below):
        return below[named[0]] != ""  # perhaps a date that we cannot read, to be refused later
    return dated and (has_amounts or any(map(is_missing, below)))


def is_footer(row: list[Any], first: list[Any]) -> bool:
    """Whether a last row is a remark or a total, and not a price with a mistyped date."""
    columns = [i for i, entry in enumerate(first) if is_date(entry)] or [
        i for i, entry in enumerate(first) if could_be_date(entry)
    ]
    if not columns:
        return False
    label = row[columns[0]] if columns[0] < len(row) else ""
    if could_be_date(label) or any(is_date(row[i]) for i in columns if i < len(row)):
        return False
    if not any(is_amount(entry) for entry in row[columns[0] + 1 :]):
        return True
    return len(re.findall(r"\d{1,4}", str(label))) < 2 and not is_amount(label)


def date_column(table: Table) -> int:
    """Each test below is tried only if no column passes the surer ones before it."""
    first = table.rows[0][1]
    dates, times = (
        [i for i, heading in enumerate(table.header) if meaning(heading) is kind]
        for kind in _DATING
    )
    candidates = (
        [i for i in dates if is_date(first[i])],
        [i for i in dates if could_be_date(first[i])],
        [i for i in times if is_date(first[i])],
        [i for i, entry in enumerate(first) if is_date(entry) and not is_amount(entry)],
        [i for i in times if could_be_date(first[i])],
        dates,
        [i for i, entry in enumerate(first) if is_date(entry)],
        times,
    )
    found = next(filter(None, candidates), [])
    if len(found) != 1:
        raise table.refuse("It needs exactly one column of dates. Name that one Date.")
    return found[0]


def time_column(table: Table, dates: int) -> int | None:
    named = (i for i, heading in enumerate(table.header) if meaning(heading) is Meaning.TIME)
    clocks = (i for i, entry in enumerate(table.rows[0][1]) if re.match(r"\d\d?:\d\d", str(entry)))
    return next((i for i in (*clocks, *named) if i != dates), None)
