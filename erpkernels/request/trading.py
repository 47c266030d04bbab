"""Costs, limits and settlement in a cell."""

from typing import Any

from erpkernels.errors import InputError

COSTS = ("cost", "opening_cost", "closing_cost")
HEDGE_TERMS = ("hedge_cost", "max_hedges")
LIMITS = ("min_shares", "max_shares")


def _any_party(cell: dict[str, Any], names: tuple[str, ...]) -> list[str]:
    return [key for name in names for key in (name, f"buyer_{name}") if key in cell]


def has_costs(cell: dict[str, Any]) -> bool:
    return any(cell[key] > 0 for key in _any_party(cell, COSTS))


def has_other_instruments(cell: dict[str, Any]) -> bool:
    return "hedges" in cell or "second_spot" in cell


def has_frictions(cell: dict[str, Any]) -> bool:
    return has_costs(cell) or bool(_any_party(cell, LIMITS))


def refuse_what_has_no_meaning(cell: dict[str, Any]) -> None:
    if cell.get("commitment") and has_costs(cell):
        raise InputError(
            "commitment cannot be combined with a cost: the buyer's rule would depend on the "
            "buyer's shares, which the writer does not see. Drop one of them.",
            "commitment",
        )
    if cell.get("settlement") != "physical":
        return
    if limits := _any_party(cell, LIMITS):
        raise InputError(
            f"settlement physical cannot be combined with {limits[0]}: delivery could break the "
            "limit. Drop one of them.",
            "settlement",
        )
    plain = cell.get("option", "").rpartition("_")[0] in ("european", "american")
    if not plain or {"payoff", "barrier"} & cell.keys():
        raise InputError(
            "settlement physical needs a plain European or American call or put, as only those "
            "deliver a share. Remove it.",
            "settlement",
        )
