"""The part of a cell that describes a second stock. A cell has one if it has `second_spot`."""

from collections.abc import Mapping
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.catalogue import WORST_CASE, measure_in, style_of
from erpkernels.request.parameters import SECOND_LAW
from erpkernels.request.reader import Reader
from erpkernels.request.schedule import schedule_of

SECOND_LIMITS = ("second_min_shares", "second_max_shares")
_TERMS = ("second_dividend_yield", *SECOND_LIMITS)
# By a key that shows it: each model that has no law for a second stock.
_ONE_STOCK_MODELS = {
    "market": "a plug-in's market",
    "garch_beta": "GARCH",
    "heston_reversion": "Heston",
    "jump_mean": "jumps",
    "volatility_curve": "volatility_curve",
}


def _table_with_one_stock(cell: Mapping[str, Any]) -> str | None:
    for key, column in (("scenarios", "second_returns"), ("history", "second_prices")):
        if key in cell and not getattr(cell[key], column):
            return key
    return None


def read_second(reader: Reader) -> None:
    """After the first stock's market. A table with a second stock's data is enough to have one."""
    cell, given = reader.cell, reader.given
    asked = given.keys() & {"second_spot", "second_weight", *SECOND_LAW, *_TERMS}
    on_both = reader.read("written_on") != "first"
    in_a_table = cell.keys() & {"scenarios", "history"} and not _table_with_one_stock(cell)
    if not (asked or on_both or in_a_table):
        return
    read_second_law(reader)
    reader.take("second_spot", cell.get("second_spot", cell["spot"]))
    reader.take_if_given(*_TERMS)
    is_a_basket = on_both and reader.take("written_on") == "basket"
    if is_a_basket and not reader.take("second_weight"):
        raise InputError(
            "second_weight is 0, so the basket is the first stock. Remove it, and written_on.",
            "second_weight",
        )


def read_second_law(reader: Reader) -> None:
    cell = reader.cell
    if table := _table_with_one_stock(cell):
        fix = "Add a column second_return" if table == "scenarios" else "Give second_ticker"
        raise InputError(f"{table} {cell[table]} has no second stock. {fix}.", table)
    if not cell.keys() & {"scenarios", "history"}:
        for name in SECOND_LAW:
            reader.take(name, cell.get(name.removeprefix("second_")))


def underlying_today(cell: Mapping[str, Any]) -> float:
    """What stands for the price in the payoff."""
    if "written_on" not in cell:
        return float(cell["spot"])
    if cell["written_on"] == "basket":
        return float(f"{cell['spot'] + cell['second_weight'] * cell['second_spot']:.15g}")
    return float((max if cell["written_on"] == "best" else min)(cell["spot"], cell["second_spot"]))


def size_of_underlying(cell: Mapping[str, Any]) -> float:
    """The larger of the prices in it, each with its weight."""
    weight = abs(cell.get("second_weight", "written_on" in cell))
    return float(max(cell["spot"], weight * cell.get("second_spot", 0.0)))


def refuse_model_of_one_stock(cell: Mapping[str, Any]) -> None:
    if key := next(filter(cell.__contains__, _ONE_STOCK_MODELS), None):
        raise InputError(
            f"A second stock cannot be combined with {_ONE_STOCK_MODELS[key]}. Use GBM with one "
            "volatility, a history with second_ticker, or scenarios with second_return.",
            key,
        )


def refuse_what_two_stocks_cannot_take(cell: dict[str, Any]) -> None:
    """Once the whole cell is known."""
    if "second_spot" not in cell:
        return
    refuse_model_of_one_stock(cell)
    for key in ("risk", "buyer_risk"):
        if key in cell and measure_in(cell, key).family == WORST_CASE:
            raise InputError(
                f"{key} {cell[key]} cannot take a second stock: its set of paths is defined for "
                "one. Choose another risk, such as cvar or static_cvar.",
                key,
            )
    if schedule_of(cell).held_through:
        raise InputError(
            "A second stock cannot be combined with fixings between the rebalancing dates: two "
            "holdings would have to be kept through them. Rebalance at every fixing.",
            "second_spot",
        )
    if "written_on" not in cell:
        return
    others: list[str] = [key for key in ("book", "barrier", "payoff") if key in cell]
    others += ["settlement physical"] * (cell.get("settlement") == "physical")
    if others or style_of(cell) not in ("european", "american", "digital"):
        raise InputError(
            f"written_on {cell['written_on']} cannot be combined with "
            f"{others[0] if others else 'option ' + cell['option']}. Choose a European, an "
            "American or a digital call or put that is settled in cash, or remove written_on.",
            "written_on",
        )
