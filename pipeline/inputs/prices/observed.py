"""The prices seen since an option was written, one for each rebalancing date."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from erpkernels.errors import InputError
from erpkernels.markets.history import History
from erpkernels.request.cell import Cell
from pipeline.inputs.notation.spelling import AmbiguousNumberError, read_lone_number
from pipeline.inputs.prices.history_file import read_history
from pipeline.inputs.prices.history_warnings import warnings_about
from pipeline.inputs.prices.price_columns import NoTickersError
from pipeline.inputs.prices.rebalancing import rows_from_start, rows_from_the_first
from pipeline.inputs.tables.frames import is_pandas, name_of
from pipeline.inputs.tables.table import NoHeaderError
from pipeline.inputs.tables.text import decode
from pipeline.inputs.tables.unpack import unpacked

_DAILY_ENOUGH = 0.6  # of the days: a week with two holidays


@dataclass(frozen=True)
class Observed:
    prices: list[float] = field(default_factory=list)
    dates: list[str] = field(default_factory=list)  # empty if the prices came with none
    name: str = ""
    warnings: list[str] = field(default_factory=list)
    daily_prices: list[float] = field(default_factory=list)  # under GARCH, if the file has them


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
    if np.size(source) != len(np.atleast_1d(source)):
        raise InputError("prices has several columns. Give one price for each date.")
    items = np.ravel(source).tolist()
    return Observed([i if isinstance(i, float) else _price(str(i), "In prices,") for i in items])


def along(history: History, cell: Cell) -> Observed:
    """From the cell's start, or else from the history's first date."""
    if "start" in cell:
        rows = rows_from_start(history, cell["start"], cell["maturity"], cell["periods"])
    else:
        rows = rows_from_the_first(history, cell["maturity"] / cell["periods"])
    lived = history.within(slice(rows[0], rows[-1] + 1))
    prices = _as_the_cell_sees_them(lived, cell)
    return Observed(
        [prices[row - rows[0]] for row in rows],
        [history.dates[row] for row in rows],
        str(history),
        warnings_about(replace(lived, prices=prices)),
        [prices[row - rows[0]] for row in _rows_of_garch_days(rows, cell)],
    )


def _rows_of_garch_days(rows: list[int], cell: Cell) -> list[int]:
    """The nearest to each of the model's days, as holidays vary. None from a sparser file."""
    if "days_per_year" not in cell or len(rows) < 2:
        return []
    days = round(cell["days_per_year"] * cell["maturity"] / cell["periods"])
    wanted = days * (len(rows) - 1)
    if days < 2 or rows[-1] - rows[0] < _DAILY_ENOUGH * wanted:
        return []
    dates = np.arange(wanted + 1) / days
    return np.rint(np.interp(dates, range(len(rows)), rows)).astype(int).tolist()


def _as_the_cell_sees_them(lived: History, cell: Cell) -> Sequence[float]:
    """A stock with dividends follows the closes. One with none follows the total return."""
    if "dividends" in cell or cell.get("dividend_yield"):
        return lived.quoted
    if math.isclose(lived.prices[0], cell["spot"], rel_tol=1e-6):
        return lived.prices
    return [price * (lived.quoted[0] / lived.prices[0]) for price in lived.prices]


def _dated(source: Path | Any, name: str, reading: dict[str, str]) -> History:
    options = (reading.get("history_column"), reading.get("date_order"))
    try:
        return read_history(source, name, *options, reading.get("ticker"))
    except NoTickersError:  # the ticker may be meant for the history alone
        return read_history(source, name, *options)


def _one_to_a_line(path: Path) -> list[float]:
    cells = (line.strip(' \t,;"') for line in decode(unpacked(path), path).splitlines())
    lines = [cell for cell in cells if cell and not cell.startswith("# ")]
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
