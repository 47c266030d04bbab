"""The prices seen since an option was written, one for each rebalancing date."""

import math
import os
import re
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from erpkernels.errors import InputError
from erpkernels.markets.history import History
from erpkernels.request.cell import Cell
from erpkernels.request.read_contract import barrier_kind
from erpkernels.request.schedule import timeline_of
from erpkernels.request.series import values_by_date
from erpkernels.request.timeline import Timeline
from pipeline.inputs.notation.spelling import AmbiguousNumberError, read_lone_number
from pipeline.inputs.prices.history_file import read_history
from pipeline.inputs.prices.history_warnings import warnings_about
from pipeline.inputs.prices.price_columns import NoTickersError
from pipeline.inputs.prices.rebalancing import rows_from_start, rows_from_the_first
from pipeline.inputs.tables.frames import is_pandas, name_of
from pipeline.inputs.tables.table import NoHeaderError
from pipeline.inputs.tables.text import decode
from pipeline.inputs.tables.unpack import unpacked

# A file counts as daily if it has this share of the days, as a week with two holidays does.
_DAILY_ENOUGH = 0.6


@dataclass(frozen=True)
class Observed:
    prices: list[float] = field(default_factory=list)
    dates: list[str] = field(default_factory=list)  # empty if the prices came with none
    name: str = ""
    warnings: list[str] = field(default_factory=list)
    daily_prices: list[float] = field(default_factory=list)  # under GARCH, if the file has them
    second_prices: list[float] = field(default_factory=list)  # as `prices`, of a second stock


def read_observed(source: Any, cell: Cell, **reading: str) -> Observed:
    """From numbers, as text or not; a file of one number to a line; or dates and prices."""
    if isinstance(source, str) and not os.path.exists(os.path.expanduser(source)):
        items = re.split(r"\s*;\s*" if ";" in source else r"\s*,\s*|\s+", source.strip())
        return Observed([_price(item, "--prices names no file, and") for item in items])
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        try:
            return along(_dated(path, str(source), reading), cell)
        except NoHeaderError:
            return Observed(_one_to_a_line(path))
    if isinstance(source, History):
        return along(source, cell)
    if is_pandas(source) and (source.index.dtype.kind not in "iu" or source.size > len(source)):
        return along(_dated(source, name_of(source), reading), cell)
    items = values_by_date("prices", [source] if isinstance(source, Real) else source)
    return Observed([i if isinstance(i, float) else _price(str(i), "In prices,") for i in items])


def along(history: History, cell: Cell) -> Observed:
    """The price on each rebalancing date, from the cell's start or else the history's."""
    timeline = timeline_of(cell)
    if "start" in cell or timeline.today == history.dates[0]:
        rows = rows_from_start(history, timeline)
    else:
        rows = rows_from_the_first(history, timeline)
    in_life = history.within(slice(rows[0], rows[-1] + 1))
    prices, seconds = _as_the_cell_sees_them(in_life, cell), []
    if history.second_prices and "second_spot" in cell:
        own = {"spot": cell["second_spot"], "dividend_yield": cell.get("second_dividend_yield")}
        seconds = list(_as_the_cell_sees_them(in_life.second, own))
    return Observed(
        [prices[row - rows[0]] for row in rows],
        [history.dates[row] for row in rows],
        str(history),
        warnings_about(replace(in_life, prices=prices))
        + _dividends_out_of_step([history.days[row] for row in rows], timeline, cell)
        + _unwatched_touch(history, rows, cell),
        [prices[row - rows[0]] for row in _rows_of_garch_days(rows, cell)],
        seconds and [seconds[row - rows[0]] for row in rows],
    )


def _dividends_out_of_step(days: list[int], timeline: Timeline, cell: Cell) -> list[str]:
    """Warn where the prices go ex-dividend on another rebalancing date than the model's.

    That happens if the file, one of month ends for example, has no prices for the exact days.
    """
    warnings = []
    for time in cell["dividends"].times if "dividends" in cell else ():
        if (ex_day := timeline.day_of(time)) is None:
            continue
        seen, paid = bisect_left(days, ex_day), timeline.first_date_from(time)
        if seen != paid and min(seen, paid) < len(days):
            warnings.append(
                f"The dividend at {time} is paid on date {paid}, but the prices go ex-dividend "
                f"{'earlier' if seen < paid else 'later'}, so the advice near it is unreliable. "
                "Give start, and a price for every day since."
            )
    return warnings


def _unwatched_touch(history: History, rows: list[int], cell: Cell) -> list[str]:
    """Warn if the barrier was touched only between rebalancing dates.

    With no fixings it is watched on those alone, but the real contract may watch it every day.
    """
    if "barrier" not in cell or cell.keys() & {"fixings", "fixing_dates"}:
        return []
    end = len(history.days) if len(rows) <= timeline_of(cell).periods else rows[-1] + 1
    prices = _as_the_cell_sees_them(history.within(slice(rows[0], end)), cell)
    level, way = cell["barrier"], 1 if cell["barrier"] > cell["spot"] else -1
    touches = {
        row: price
        for row, price in enumerate(prices[1:], rows[0] + 1)
        if way * (price - level) >= 0
    }
    if not touches or touches.keys() & rows:
        return []
    row, price = next(iter(touches.items()))
    return [
        f"The price of {price:g} on {history.dates[row]} touched the {barrier_kind(cell)} barrier "
        f"at {level:g}, between two of the dates on which it is watched here. The advice takes it "
        f"as untouched. If the contract watches every day, it has knocked {cell['knock']}: "
        "give fixings: daily."
    ]


def _rows_of_garch_days(rows: list[int], cell: Cell) -> list[int]:
    """The row nearest each of the model's days. Empty if the file is not daily."""
    if "days_per_year" not in cell or len(rows) < 2:
        return []
    life = round(cell["days_per_year"] * cell["maturity"])
    days = [round(life * share) for share in timeline_of(cell).shares[: len(rows)]]
    if (
        days[-1] < len(rows)
        or len(days) < len(rows)
        or rows[-1] - rows[0] < _DAILY_ENOUGH * days[-1]
    ):
        return []
    return np.rint(np.interp(range(days[-1] + 1), days, rows)).astype(int).tolist()


def _as_the_cell_sees_them(in_life: History, cell: Cell) -> Sequence[float]:
    """The quoted closes if the cell has dividends, and otherwise the total return.

    The total return is the adjusted prices, scaled if need be to start at the first quoted close.
    """
    if "dividends" in cell or cell.get("dividend_yield"):
        return in_life.quoted
    if math.isclose(in_life.prices[0], cell["spot"], rel_tol=1e-6):
        return in_life.prices
    return [price * (in_life.quoted[0] / in_life.prices[0]) for price in in_life.prices]


def _dated(source: Path | Any, name: str, reading: dict[str, str]) -> History:
    options = (reading.get("history_column"), reading.get("date_order"))
    try:
        return read_history(source, name, *options, *map(reading.get, ("ticker", "second_ticker")))
    except NoTickersError:  # the ticker may be meant for the history alone
        return read_history(source, name, *options)


def _one_to_a_line(path: Path) -> list[float]:
    entries = (line.strip(' \t,;"') for line in decode(unpacked(path), path).splitlines())
    lines = [entry for entry in entries if entry and not entry.startswith("# ")]
    headed = bool(lines) and not re.search(r"\d", lines[0])
    if not lines[headed:]:
        raise InputError(f"{path} holds no prices. Give one on each line.") from None
    return [_price(line, f"In {path},") for line in lines[headed:]]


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
