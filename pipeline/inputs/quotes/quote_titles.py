"""What the title rows or the name of a chain's file say: the spot, the date and the expiry."""

import re
from pathlib import Path

from pipeline.inputs.notation.spelling import AmbiguousNumberError, read_lone_number
from pipeline.inputs.notation.timestamps import readings
from pipeline.inputs.tables.table import Table

_SPOT = re.compile(r"(?:last|spot|underlying)(?: price| value)?\s*[:=]\s*(.+)", re.IGNORECASE)
_LABELLED = re.compile(r"\b(?:(expir\w+)(?: date)?|date|as of)\b\s*[:=]?\s*(.+)", re.IGNORECASE)
_MONTH = r"(?<![A-Za-z])[A-Za-z]{3,9}"
_DATE = re.compile(
    rf"(?<!\d)(?:20\d\d-?\d\d-?\d\d|\d\d?[-/.]\d\d?[-/.]20\d\d"
    rf"|\d\d?[-_ ]?{_MONTH}[-_ ]?(?:20)?\d\d)(?!\d)|{_MONTH}\.?[-_ ]\d\d?,?[-_ ]20\d\d"
)


def _date_in(text: str) -> str | None:
    """None unless the text names just one day, and in one way only."""
    dates = {date for match in _DATE.findall(text) for date in readings(match.replace("_", " "))}
    return dates.pop().isoformat() if len(dates) == 1 else None


def _titles(table: Table) -> list[str]:
    """Each entry with the next, as a label and its value may be in two."""
    pairs = (zip(row, [*row[1:], ""], strict=True) for row in table.above)
    return [f"{a} {b}" if a.endswith(":") else a for each in pairs for a, b in each]


def stated_spot(table: Table) -> float | None:
    for match in filter(None, map(_SPOT.fullmatch, _titles(table))):
        try:
            return read_lone_number(match[1])
        except AmbiguousNumberError:  # the user is then asked for the spot
            return None
    return None


def _labelled_date(table: Table, of_expiry: bool) -> str | None:
    labelled = filter(None, map(_LABELLED.search, _titles(table)))
    dates = (_date_in(match[2]) for match in labelled if bool(match[1]) == of_expiry)
    return next(filter(None, dates), None)


def stated_date(table: Table) -> str | None:
    return _labelled_date(table, of_expiry=False)


def stated_expiry(table: Table) -> str | None:
    """For a chain of one expiry, which no column gives."""
    in_name = _date_in(table.path.name) if isinstance(table.path, Path) else None
    return _labelled_date(table, of_expiry=True) or in_name
