"""The prices seen since an option was written, one for each rebalancing date."""

import os
import re
from bisect import bisect_right
from itertools import pairwise
from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from erpkernels.markets.history import DAYS_A_YEAR, History
from pipeline.inputs import limits
from pipeline.inputs.history_file import read_history
from pipeline.inputs.spelling import AmbiguousNumberError, read_lone_number
from pipeline.inputs.table import NoHeaderError
from pipeline.inputs.text import decode, read_bytes

_LONG_WEEKEND = 4  # days


def read_prices(
    source: str, years_a_period: float, **reading: Any
) -> tuple[list[float], list[str]]:
    """From a list, a file of one number to a line, or a dated file, whose dates are returned."""
    if not os.path.exists(source):
        items = re.split(r"\s*;\s*" if ";" in source else r"\s*,\s*|\s+", source.strip())
        return [_price(item, "--prices names no file, and") for item in items], []
    path = Path(source)
    try:
        history = read_history(
            path,
            source,
            reading.get("history_column"),
            reading.get("date_order"),
            reading.get("ticker"),
        )
    except NoHeaderError:
        lines = [
            line.strip()
            for line in decode(read_bytes(path, limits.TABLE_BYTES), path).splitlines()
            if line.strip()
        ]
        headed = bool(lines) and not re.search(r"\d", lines[0])
        if not lines[headed:]:
            raise InputError(f"{path} holds no prices. Give one on each line.") from None
        return [_price(line, f"In {path},") for line in lines[headed:]], []
    rows = _rebalancing_rows(history, years_a_period * DAYS_A_YEAR)
    return [history.prices[row] for row in rows], [history.dates[row] for row in rows]


def _price(text: str, where: str) -> float:
    try:
        price = read_lone_number(text)
    except AmbiguousNumberError as error:
        raise InputError(f"{where} {text} {error}. Write it with no thousands separator.") from None
    if price is None:
        raise InputError(
            f"{where} {text[:40]!r} is not a price. Give numbers, or a file with a header, dates "
            "and prices."
        )
    return price


def _rebalancing_rows(history: History, period: float) -> list[int]:
    """Every row if the rows are a period apart, else the last row by each rebalancing date."""
    days = history.days
    gaps = [after - before for before, after in pairwise(days)]
    each_trading_day = 1.35 < period < 1.5 and max(gaps, default=0) <= _LONG_WEEKEND
    if each_trading_day or all(
        abs(gap - period) <= min(_LONG_WEEKEND, 0.3 * period + 0.5) for gap in gaps
    ):
        return list(range(len(days)))
    due = [
        days[0] + round(date * period)
        for date in range(int((days[-1] - days[0] + 0.5) / period) + 1)
    ]
    rows = [bisect_right(days, day) - 1 for day in due]
    for date, (day, row) in enumerate(zip(due, rows, strict=True)):
        if day - days[row] > _LONG_WEEKEND:
            raise InputError(
                f"{history} has no price near rebalancing date {date}, {day - days[row]} days "
                "after "
                f"{history.dates[row]}. Add it, or give one price for each date, with no dates."
            )
    return rows
