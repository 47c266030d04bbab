"""From the parameters that a user gave to the complete set that fixes one result."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from erpkernels.catalogue import MEASURES, STYLES
from erpkernels.errors import InputError
from erpkernels.parameters import PARAMETERS, lookup

Cell = dict[str, Any]

_STRIKE_STEP = {"ITM": -0.05, "ATM": 0.0, "OTM": 0.05}  # of the spot, for a call


class _Reader:
    """Copies parameters into a cell, and remembers which of the given ones had any effect."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given = given
        self.cell: Cell = {}
        self.used: set[str] = set()

    def read(self, name: str, default: Any = None) -> Any:
        self.used.add(name)
        return self.given.get(name, PARAMETERS[name].default if default is None else default)

    def take(self, name: str, default: Any = None) -> Any:
        self.cell[name] = self.read(name, default)
        return self.cell[name]


def check_values(given: Mapping[str, Any]) -> dict[str, Any]:
    """Each value on its own. None stands for a parameter that was not given."""
    return {name: lookup(name).check(value) for name, value in given.items() if value is not None}


def complete(given: Mapping[str, Any]) -> tuple[Cell, set[str]]:
    """The cell, which holds exactly the parameters that matter, and the given names it used."""
    reader = _Reader(given)
    _read_market(reader)
    _read_contract(reader)
    _read_risk(reader)
    reader.take("tolerance", 1e-4 * reader.cell["spot"])
    for name in ("paths", "seed", "grids"):
        reader.take(name)
    return reader.cell, reader.used


def refuse_unused(given: Iterable[str], used: set[str]) -> None:
    for name in given:
        if name not in used:
            raise InputError(f"{name} has no effect here: {_scope(name)}. Remove it.", name)


def _scope(name: str) -> str:
    if risks := [risk for risk, entry in MEASURES.items() if name in entry.parameters]:
        return f"it applies only when risk is {' or '.join(risks)}"
    if styles := [style for style, entry in STYLES.items() if name in entry.parameters]:
        return f"it applies only to {' or '.join(styles)} options"
    return "it applies only to u1 or u2 with a calibrated gamma"


def _read_market(reader: _Reader) -> None:
    for name in ("spot", "drift", "volatility", "rate"):
        reader.take(name)


def _read_contract(reader: _Reader) -> None:
    style, side = reader.take("option").split("_")
    if "strike" not in reader.given:
        step = _STRIKE_STEP[reader.read("moneyness")] * (1 if side == "call" else -1)
        reader.cell["strike"] = reader.cell["spot"] + step * reader.cell["spot"]
    elif "moneyness" in reader.given:
        raise InputError(
            f"Both strike ({reader.given['strike']:g}) and moneyness "
            f"({reader.given['moneyness']}) are given. Keep one of them.",
            "moneyness",
        )
    else:
        reader.take("strike")
    for name in ("maturity", "periods", *STYLES[style].parameters):
        reader.take(name)


def _read_risk(reader: _Reader) -> None:
    periods = reader.cell["periods"]
    for name in MEASURES[reader.take("risk")].parameters:
        value = reader.take(name, round(math.sqrt(periods)) if name == "blocks" else None)
        if value == "calibrated":
            reader.take("coverage")
        if name == "blocks" and value > periods:
            raise InputError(f"blocks is {value}, but must be at most periods, {periods}.", name)
