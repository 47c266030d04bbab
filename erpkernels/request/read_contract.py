"""The contract's part of a cell."""

import math
from collections.abc import Mapping
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.books import refuse_late_legs, years_of_legs
from erpkernels.request.calendar import today_of, years_to_expiry
from erpkernels.request.catalogue import (
    EXERCISE_TERMS,
    FIXED_STYLES,
    contract_in,
    exercisable_early,
)
from erpkernels.request.read_dates import read_calendar, read_dates
from erpkernels.request.read_second import underlying_today
from erpkernels.request.reader import Reader

_STRIKE_STEP = {"ITM": -0.05, "ATM": 0.0, "OTM": 0.05}  # of the spot, for a call


def read_contract(reader: Reader) -> None:
    reader.take_if_given("quantity")
    if "book" in reader.given:
        for name in ("option", "strike", "moneyness", "barrier"):
            reader.refuse_both("book", name)
        reader.take("book")
        _read_term(reader)
        refuse_late_legs(reader.cell)
        return
    style, side = reader.take("option").rsplit("_", 1)
    _read_strike(reader, side)
    _read_term(reader)
    reader.take_fields("option", contract_in(reader.cell))
    if exercisable_early(reader.cell):
        for name in EXERCISE_TERMS:
            reader.take(name)
        read_dates(reader, "exercises")
    if "barrier" in reader.given:
        _read_barrier(reader, style)
    if "barrier" in reader.cell or style in FIXED_STYLES:
        read_dates(reader, "fixings")


def _read_barrier(reader: Reader, style: str) -> None:
    level, spot = reader.take("barrier"), reader.cell["spot"]
    if style not in ("european", "american", "digital"):
        raise InputError(
            f"barrier cannot be combined with option {reader.cell['option']}. Choose a call, a put "
            "or a digital.",
            "barrier",
        )
    if math.isclose(level, spot, rel_tol=1e-9):
        raise InputError(
            f"barrier is {level:g}, the same as the spot, so it is neither up nor down. Put it "
            "above or below.",
            "barrier",
        )
    if reader.take("knock") is None:
        raise InputError("barrier needs knock. Give out, or in.", "barrier")


def barrier_kind(cell: Mapping[str, Any]) -> str:
    """Such as down-and-out. The direction follows from the spot."""
    return f"{'up' if cell['barrier'] > cell['spot'] else 'down'}-and-{cell['knock']}"


def _read_strike(reader: Reader, side: str) -> None:
    reader.refuse_both("strike", "moneyness")
    cell, today = reader.cell, underlying_today(reader.cell)
    if "strike" in reader.given:
        if reader.take("strike") <= 0 <= cell.get("second_weight", 0):
            raise InputError(
                f"strike is {cell['strike']:g}, but must be above 0, except on a spread.", "strike"
            )
    elif (moneyness := reader.read("moneyness")) not in ("ATM", 1) and today <= 0:
        raise InputError(
            f"The spread is {today:g} today, so moneyness has no meaning. Give strike.", "moneyness"
        )
    elif moneyness in _STRIKE_STEP:
        cell["strike"] = today + _STRIKE_STEP[moneyness] * (1 if side == "call" else -1) * today
    else:  # rounded, so that 1.1 of 100 is the same contract as a strike of 110
        cell["strike"] = today if moneyness == 1 else float(f"{moneyness * today:.15g}")


def _read_term(reader: Reader) -> None:
    """Read the maturity and the periods. `start` and `expiry` enter only if one was given."""
    cell = reader.cell
    reader.refuse_both("maturity", "expiry")
    if "start" in reader.given or "expiry" in reader.given:
        reader.take("start", today_of(cell))
    if "expiry" in reader.given:
        years = years_to_expiry(cell["start"], reader.take("expiry"))
        reader.derive("maturity", years, "expiry", "Give an earlier one.")
    else:
        reader.take("maturity", max(years_of_legs(cell)) if "book" in cell else None)
    read_calendar(reader)
    read_dates(reader, "periods")
