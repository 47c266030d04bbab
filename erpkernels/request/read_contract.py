"""The contract's part of a cell."""

import math

from erpkernels.errors import InputError
from erpkernels.request.books import dates_of_legs, years_of_legs
from erpkernels.request.calendar import periods_at, years_to_expiry
from erpkernels.request.catalogue import STYLES
from erpkernels.request.reader import Reader

_STRIKE_STEP = {"ITM": -0.05, "ATM": 0.0, "OTM": 0.05}  # of the spot, for a call


def read_contract(reader: Reader) -> None:
    if "book" in reader.given:
        for name in ("option", "strike", "moneyness", "barrier"):
            reader.refuse_both("book", name)
        reader.take("book")
        _read_term(reader)
        dates_of_legs(reader.cell)
        return
    style, side = reader.take("option").split("_")
    _read_strike(reader, side)
    _read_term(reader)
    for name in STYLES[style].parameters:
        reader.take(name)
    if "barrier" in reader.given:
        _read_barrier(reader, style)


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


def _read_strike(reader: Reader, side: str) -> None:
    reader.refuse_both("strike", "moneyness")
    spot = reader.cell["spot"]
    if "strike" in reader.given:
        reader.take("strike")
    elif (moneyness := reader.read("moneyness")) in _STRIKE_STEP:
        reader.cell["strike"] = (
            spot + _STRIKE_STEP[moneyness] * (1 if side == "call" else -1) * spot
        )
    else:  # rounded, so that 1.1 of 100 is the same contract as a strike of 110
        reader.cell["strike"] = spot if moneyness == 1 else float(f"{moneyness * spot:.15g}")


def _read_term(reader: Reader) -> None:
    """The dates enter the cell only where one of them is given."""
    cell = reader.cell
    reader.refuse_both("maturity", "expiry")
    if "start" in reader.given or "expiry" in reader.given:
        reader.take("start", cell["history"].dates[-1] if "history" in cell else None)
    if "expiry" in reader.given:
        years = years_to_expiry(cell["start"], reader.take("expiry"))
        reader.derive("maturity", years, "expiry", "Give an earlier one.")
    else:
        reader.take("maturity", max(years_of_legs(cell)) if "book" in cell else None)
    if isinstance(frequency := reader.take("periods"), str):
        periods = periods_at(frequency, cell["maturity"], cell.get("start"), cell.get("expiry"))
        reader.derive("periods", periods, "periods", "Hedge less often.")
