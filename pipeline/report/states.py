"""What the stored grids' dimension `state` stands for in a cell."""

import numpy as np

from erpkernels.request.catalogue import MEASURES, WEALTH, WORST_CASE
from erpkernels.request.cell import Cell, as_buyer
from erpkernels.request.trading import COSTS, LIMITS
from pipeline.report.results import CellResults

HOLDING, BARRIER, REGIME, VOLATILITY = "holding", "barrier", "Markov state", "volatility"
_LAST_BEFORE_MATURITY = -2  # of the stored dates


def view_of(cell: CellResults, party: str) -> Cell:
    return as_buyer(cell.parameters) if party == "buyer" else cell.parameters


def pays_to_trade(view: Cell) -> bool:
    return any(view.get(name) for name in COSTS)


def shown_axis(view: Cell) -> str:
    """The grids show one axis: the measure's own, or else the market's, and so on inwards."""
    family = MEASURES[view["risk"]].family
    present = {
        "variance spent": view["risk"] == "u2",
        "surplus": family == WEALTH,
        VOLATILITY: "initial_volatility" in view and family != WORST_CASE,
        REGIME: "scenarios" in view and len(set(view["scenarios"].states)) > 1,
        BARRIER: "barrier" in view,
        HOLDING: pays_to_trade(view) or any(name in view for name in LIMITS),
    }
    return next((name for name, has in present.items() if has), "")


def state_values(cell: CellResults, party: str) -> np.ndarray:
    values = cell.array("grids/state_value", party=party).values[_LAST_BEFORE_MATURITY]
    return values[np.isfinite(values)]


def usual_state(cell: CellResults, party: str) -> int:
    """The one in which the contract starts, where that is shown, or else the middle one."""
    view, values = view_of(cell, party), state_values(cell, party)
    starts = {HOLDING: 0, BARRIER: 0, REGIME: 0, VOLATILITY: view.get("initial_volatility")}
    start = starts.get(shown_axis(view))
    return values.size // 2 if start is None else int(abs(values - start).argmin())


def state_name(cell: CellResults, party: str, state: int) -> str:
    """Empty where there is only one."""
    axis, values = shown_axis(view_of(cell, party)), state_values(cell, party)
    if values.size < 2:
        return ""
    if axis == BARRIER:
        return "barrier touched" if values[state] else "barrier not touched"
    if axis == VOLATILITY:
        return f"volatility {values[state]:.1%}"
    if axis in (HOLDING, REGIME):
        return f"{axis} {values[state]:z.3g}"
    # These change from date to date, so no one number names them.
    rank = {0: "lowest", values.size - 1: "highest"}.get(state, "middle")
    return f"{rank} {axis}"
