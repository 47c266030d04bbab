"""The cell that a backtest prices, which knows only the earlier part of the history."""

from erpkernels.markets.fitting import fitted_garch
from erpkernels.markets.history import History
from erpkernels.request.cell import Cell
from erpkernels.request.parameters import SECOND_LAW
from erpkernels.request.read_volatility import GARCH


def _estimates(cell: Cell, history: History) -> dict[str, float]:
    own = {name: x for name, x in history.estimates.items() if not name.endswith("spot")}
    own |= fitted_garch(history) if "fit" in cell else {}
    return own | {f"buyer_{name}": own[name] for name in ("drift", "volatility")}


def _estimated(cell: Cell) -> list[str]:
    """The parameters that were estimated from the history. The user set the others."""
    return [name for name, x in _estimates(cell, cell["history"]).items() if cell.get(name) == x]


def _earlier(cell: Cell) -> History:
    history: History = cell["history"]
    return history.until(history.split(cell["maturity"]))


def earlier_cell(cell: Cell) -> Cell:
    today = {"start": cell["history"].dates[-1]}  # from which dated dividends are counted
    estimates = _estimates(cell, earlier := _earlier(cell))
    return (
        today | cell | {name: estimates[name] for name in _estimated(cell)} | {"history": earlier}
    )


def what_was_seen(cell: Cell) -> str:
    """A note on whether the backtest's parameters may depend on the prices that test them."""
    names = ("drift", "volatility", "buyer_drift", "buyer_volatility", *GARCH, *SECOND_LAW)
    given = [name for name in names if name in cell and name not in _estimated(cell)]
    text = (
        f"The backtest estimates from the prices up to {_earlier(cell).dates[-1]} alone, so its "
        "estimates have not seen the windows that it is tested on."
    )
    if given := [
        name for name in given if cell[name] not in (cell["rate"], "rate") or "drift" not in name
    ]:
        text += (
            f" It keeps the given {', '.join(given)}: whatever was chosen with the later prices in "
            "view has seen them."
        )
    return text
