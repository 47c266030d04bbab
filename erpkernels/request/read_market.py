"""The market's part of a cell."""

from collections.abc import Mapping
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.plugins.declared import MARKET, NO_PLUGINS
from erpkernels.request.reader import Reader

JUMPS = ("jump_intensity", "jump_mean", "jump_volatility")


def read_market(reader: Reader) -> None:
    reader.take("rate")
    if "market" in reader.given:
        _read_own_market(reader)
        return
    if "history" in reader.given:
        _read_history(reader)
        return
    reader.take("spot")
    if "scenarios" in reader.given:
        reader.take("scenarios")
        return
    reader.take("drift")
    reader.take("volatility")
    if reader.read("jump_intensity") > 0:
        for name in JUMPS:
            reader.take(name)
        refuse_jumps_of_no_size(reader.cell)


def refuse_jumps_of_no_size(cell: Mapping[str, Any]) -> None:
    if cell["jump_mean"] == cell["jump_volatility"] == 0:
        raise InputError(
            "jump_intensity is given, but the jumps have no size. Give jump_mean or "
            "jump_volatility.",
            "jump_intensity",
        )


def _read_own_market(reader: Reader) -> None:
    name, plugins = reader.take("market"), reader.cell.get("plugins", NO_PLUGINS)
    if name not in plugins.names(MARKET):
        raise InputError(
            f"market is {name!r}, but no plug-in registers a market of that name. Name its file "
            "under plugins. Our own markets are chosen by their parameters, so need no market.",
            "market",
        )
    for other in ("history", "scenarios"):
        reader.refuse_both("market", other)
    for common in ("spot", "drift", "volatility"):
        reader.take(common)
    reader.take_fields("market", plugins[name])


def _read_history(reader: Reader) -> None:
    history = reader.take("history")
    if start := reader.read("start"):
        history = reader.cell["history"] = history.as_of(start)
        if "spot" not in reader.given:
            history.check_reaches(start)
    for name, estimate in history.estimates.items():
        if name in reader.given:
            reader.take(name)
        else:
            reader.derive(name, estimate, "history", f"Check its prices, or set {name}.")
