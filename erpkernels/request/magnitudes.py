"""Values that are each allowed, but that together are lost in floating-point arithmetic."""

import math

from erpkernels.errors import InputError
from erpkernels.request.cell import Cell

_LEAST_AMOUNT = 1e-30  # of money: the solvers square amounts, and divide one by another
_LEAST_MOVE = 1e-12  # a period's standard deviation
# The same under u1, whose corridor must hold many prices that can be told apart.
_LEAST_MOVE_UNDER_U1 = 1e-8
_ROUNDING = 1e-16
_MOST_DAYS = 30_000  # in one period of GARCH, whose shocks are all drawn at once


def refuse_unrepresentable(party: Cell) -> None:
    """`party` is the cell as one party sees it."""
    for name in ("spot", "second_spot", "strike", "barrier", "tolerance"):
        if 0 < party.get(name, 1.0) < _LEAST_AMOUNT:
            raise InputError(
                f"{name} is {party[name]:g}, but amounts below {_LEAST_AMOUNT:g} are lost in "
                "rounding. Quote prices in a smaller unit.",
                name,
            )
    period = party["maturity"] / party["periods"]
    least = _LEAST_MOVE_UNDER_U1 if party["risk"] == "u1" else _LEAST_MOVE
    for name in ("volatility", "initial_volatility", "second_volatility"):
        if (move := party.get(name, 1.0) * math.sqrt(period)) < least:
            raise InputError(
                f"The price moves by only about {move:.1g} of itself in a period, which is lost in "
                f"rounding. Raise {name} or maturity, until that is above {least:g}.",
                name,
            )
    if party.get("aversion", math.inf) * party["tolerance"] < _ROUNDING:
        raise InputError(
            f"aversion is {party['aversion']:g}, and dividing by it makes rounding error larger "
            "than the tolerance. Raise either. For no aversion at all, use cvar at level 0.",
            "aversion",
        )
    if (days := party.get("days_per_year", 0) * period) > _MOST_DAYS:
        raise InputError(
            f"A period has {days:,.0f} days of GARCH, but may have at most {_MOST_DAYS:,}. Raise "
            "periods, or lower days_per_year.",
            "days_per_year",
        )
