"""Panels of prices and losses, shared by the general report and the paper's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from erpkernels.dimensions import QUANTILES
from erpkernels.request.parameters import PARAMETERS
from pipeline.output.terminal import label_text
from pipeline.report.results import CellResults
from pipeline.report.style import BLUE, ORANGE, SKY, STRATEGIES, name_ticks, percent, say

TAIL = [level for level in QUANTILES if level >= 0.99]
BODY = [level for level in QUANTILES if 0.05 <= level <= 0.95]
PARTIES = ("writer", "buyer")
_MARKS = {"failed": ("x", ORANGE), "pending": ("o", "grey"), "not converged": ("+", ORANGE)}


def axis_label(axis: str) -> str:
    units = PARAMETERS[axis].units if axis in PARAMETERS else "1"  # a plug-in's field
    return axis if units in ("1", "period", "path") else f"{axis} ({units})"


def is_a_scale(values: Sequence[Any]) -> bool:
    numeric = (isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    return len(values) > 1 and all(numeric)


def _place(
    axes: Axes, cells: Sequence[CellResults], values: Sequence[Any]
) -> tuple[Any, list[CellResults], bool]:
    """Lay out the x axis: numbers on a scale, and any other values as categories.

    Returns the x positions, the cells in that order, and whether the axis is a numeric scale.
    """
    if not is_a_scale(values):
        name_ticks(axes, list(map(label_text, values)))
        axes.set_xlim(-0.5, len(values) - 0.5)
        return np.arange(len(values)), list(cells), False
    order = np.argsort(values)
    whole = all(isinstance(value, int) for value in values)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole))
    return np.array(values)[order], [cells[i] for i in order], True


def _mark_missing(axes: Axes, x: Any, cells: Sequence[CellResults]) -> None:
    states = ["not converged" if cell.unconverged else cell.state for cell in cells]
    look: dict[str, Any] = {"markersize": 6, "fillstyle": "none"}
    look["transform"] = axes.get_xaxis_transform()
    for state, (marker, colour) in _MARKS.items():
        if at := [position for position, own in zip(x, states, strict=True) if own == state]:
            axes.plot(at, [0.04] * len(at), marker, color=colour, label=f"Cell {state}", **look)
    if not any(cell.done for cell in cells):
        say(axes, "no finished cell")


def _line(axes: Axes, x: Any, y: Sequence[float], joined: bool, **style: Any) -> None:
    if np.isfinite(y).any():
        changes: dict[str, Any] = (
            {"markevery": max(1, len(y) // 20)}
            if joined
            else {"linestyle": "none", "markersize": 5}
        )
        axes.plot(x, y, **style | changes)


def interval(
    axes: Axes,
    cells: Sequence[CellResults],
    values: Sequence[Any],
    label: str,
    baselines: Sequence[str] = (),
) -> None:
    """Plot the price, its interval and the baselines. `values` gives each cell's x."""
    x, cells, scaled = _place(axes, cells, values)
    lower, upper = ([cell[name] for cell in cells] for name in ("lower", "upper"))
    shade: dict[str, Any] = {"color": SKY, "alpha": 0.35, "label": "Fair price interval"}
    has_interval = np.isfinite(np.subtract(upper, lower)).any()  # a shortfall has none
    if has_interval and scaled and all(cell.done for cell in cells):
        axes.fill_between(x, lower, upper, linewidth=0, **shade)
    elif has_interval:
        axes.vlines(x, lower, upper, linewidth=min(9, 120 / len(cells)), **shade)
    _line(axes, x, [cell["price"] for cell in cells], scaled, **STRATEGIES["equal_risk"])
    for name in baselines or cells[0].results.study.baselines:
        _line(axes, x, [cell[name] for cell in cells], scaled, **STRATEGIES[name])
    _mark_missing(axes, x, cells)
    axes.set(xlabel=label, ylabel="Price (currency)")


def _party_lines(axes: Axes, x: Any, losses: Any, strategies: Sequence[str], joined: bool) -> None:
    """A line for each strategy and party. `losses` has the shape (x, strategy, party)."""
    for strategy, by_party in zip(strategies, np.moveaxis(losses, 0, -1), strict=True):
        for party, y in zip(PARTIES, by_party, strict=True):
            style = STRATEGIES[strategy] | {"label": f"{STRATEGIES[strategy]['label']}, {party}"}
            look = (
                {"linestyle": "-"}
                if party == "writer"
                else {"linestyle": "--", "fillstyle": "none"}
            )
            _line(axes, x, y, joined, **style | look)


def by_strategy(
    axes: Axes, cells: Sequence[CellResults], values: Sequence[Any], name: str, **labels: Any
) -> None:
    """A simulated variable, with a line for each strategy and party. `values` gives each x."""
    x, cells, scaled = _place(axes, cells, values)
    found = np.array([cell.array(name, **labels) for cell in cells])
    _party_lines(axes, x, found, ["equal_risk", *cells[0].results.study.baselines], scaled)
    _mark_missing(axes, x, cells)


def tail_loss(axes: Axes, cells: Sequence[CellResults], values: Sequence[Any], label: str) -> None:
    by_strategy(axes, cells, values, "loss", quantile=0.999)
    axes.set(xlabel=label, ylabel="99.9% loss (currency)")


def loss_quantiles(axes: Axes, cell: CellResults, levels: list[float], name: str = "loss") -> None:
    losses = cell.array(name, quantile=levels).transpose("quantile", ...)
    _party_lines(axes, range(len(levels)), losses.values, losses.strategy.values.tolist(), True)
    name_ticks(axes, [percent(level) for level in levels])
    axes.set(xlabel="Percentile rank (%)", ylabel="Loss (currency)")


def widths(axes: Axes, cells: Sequence[CellResults]) -> None:
    periods = [cell.parameters["periods"] for cell in cells]
    axes.loglog(periods, [2 * cell["equal_risk"] for cell in cells], "o-", color=BLUE)
    for axis, ticks in ((axes.xaxis, periods[:: -(-len(periods) // 4)]), (axes.yaxis, None)):
        if ticks is None:
            low, high = axes.get_ylim()
            ticks = [float(f"{tick:.2g}") for tick in np.geomspace(low * 1.1, high / 1.1, 4)]
        axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
        axis.set_minor_locator(NullLocator())
    axes.set(xlabel="Periods K", ylabel="Width of the interval (currency)")
