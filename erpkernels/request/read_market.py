"""The market's part of a cell."""

from erpkernels.errors import InputError
from erpkernels.request.reader import Reader


def read_market(reader: Reader) -> None:
    reader.take("rate")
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
        for name in ("jump_intensity", "jump_mean", "jump_volatility"):
            reader.take(name)
        if reader.cell["jump_mean"] == reader.cell["jump_volatility"] == 0:
            raise InputError(
                "jump_intensity is given, but the jumps have no size. Give jump_mean or "
                "jump_volatility.",
                "jump_intensity",
            )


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
