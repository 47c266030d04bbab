"""Which state variable a cell's stored grids have as their dimension `state`."""

import numpy as np

from erpkernels.request.catalogue import STYLES, WEALTH, WORST_CASE, measure_in, style_of
from erpkernels.request.cell import Cell, as_buyer
from erpkernels.request.read_second import SECOND_LIMITS
from erpkernels.request.trading import COSTS, LIMITS
from pipeline.report.results import CellResults

HOLDING, BARRIER, REGIME, VOLATILITY = "holding", "barrier", "Markov state", "volatility"
SECOND = "second price"
_LAST_BEFORE_MATURITY = -2  # an index among the stored dates


def view_of(cell: CellResults, party: str) -> Cell:
    return as_buyer(cell.parameters) if party == "buyer" else cell.parameters


def pays_to_trade(view: Cell) -> bool:
    return any(view.get(name) for name in COSTS)


def shown_axis(view: Cell) -> str:
    """The one state variable, besides the price, that the stored grids keep.

    A problem may have several. The first that it has, in the order below, is the one stored.
    """
    family = measure_in(view).family
    present = {
        "variance spent": view["risk"] == "u2",
        "surplus": family == WEALTH,
        VOLATILITY: "initial_volatility" in view and family != WORST_CASE,
        REGIME: "scenarios" in view and len(set(view["scenarios"].states)) > 1,
        SECOND: "written_on" in view or any(map(view.get, SECOND_LIMITS)),
        BARRIER: "barrier" in view,
        "state": "market" in view or style_of(view) not in (*STYLES, "book"),  # a plug-in's own
        HOLDING: pays_to_trade(view) or any(name in view for name in LIMITS),
    }
    return next((name for name, has in present.items() if has), "")


def state_values(cell: CellResults, party: str) -> np.ndarray:
    values = cell.array("grids/state_value", party=party).values[_LAST_BEFORE_MATURITY]
    return values[np.isfinite(values)]


def usual_state(cell: CellResults, party: str) -> int:
    """The index of the state to plot: the nearest to that of date 0, or else the middle one."""
    view, values = view_of(cell, party), state_values(cell, party)
    starts = {HOLDING: 0, BARRIER: 0, REGIME: 0, VOLATILITY: view.get("initial_volatility")}
    start = starts.get(shown_axis(view))
    return values.size // 2 if start is None else int(abs(values - start).argmin())


def state_name(cell: CellResults, party: str, state: int) -> str:
    """A title for the state with that index. Empty if the grids have only one state."""
    axis, values = shown_axis(view_of(cell, party)), state_values(cell, party)
    if values.size < 2:
        return ""
    if axis == BARRIER:
        return "barrier touched" if values[state] else "barrier not touched"
    if axis == VOLATILITY:
        return f"volatility {values[state]:.1%}"
    if axis in (HOLDING, REGIME, SECOND):
        return f"{axis} {values[state]:z.3g}"
    # The grids of the other variables move from date to date, so a state has a rank but no value.
    rank = {0: "lowest", values.size - 1: "highest"}.get(state, "middle")
    return f"{rank} {axis}"
