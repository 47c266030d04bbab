"""The value surface and the exercise region, over time and the stock's price."""

import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from erpkernels.request.catalogue import style_of
from pipeline.report.plots import PARTIES
from pipeline.report.results import CellResults
from pipeline.report.states import state_name, state_values, usual_state
from pipeline.report.style import SKY, panels

_ROUNDING = 1e-6  # a value under this fraction of the greatest is drawn as zero


def value_surface(cell: CellResults) -> Figure:
    figure, both = panels(2)
    prices, times = cell.array("grids/underlying"), cell.array("grids/time")
    dates = np.unique(times, return_index=True)[1]
    for axes, party in zip(both, PARTIES, strict=True):
        state = usual_state(cell, party)
        values = cell.array("grids/value", party=party, state=state)[dates]
        low, high = float(values.min()), float(values.max())
        if abs(low) < _ROUNDING * high:
            low, values = 0.0, values.clip(min=0)
        # A call or a put is worth little over much of the grid, so its contours crowd near zero.
        power = 1 if style_of(cell.parameters) in ("book", "digital") else 2
        levels = low + max(high - low, 1e-9) * np.linspace(0, 1, 13) ** power
        colours = BoundaryNorm(levels, 256)
        filled = axes.contourf(times[dates], prices, values.T, levels, cmap="cividis", norm=colours)
        figure.colorbar(filled, ax=axes, label="Value (currency)", format="{x:.3g}")
        title = ", ".join(filter(None, (party.capitalize(), state_name(cell, party, state))))
        axes.set(title=title, xlabel="Time (years)", ylabel="Stock price (currency)")
    figure.set_figwidth(8)
    return figure


def exercise_region(cell: CellResults) -> Figure:
    count = state_values(cell, "buyer").size
    states = {i: state_name(cell, "buyer", i) for i in (0, count // 2, count - 1)}
    figure, all_axes = panels(len(states))
    prices, times = cell.array("grids/underlying"), cell.array("grids/time")
    dates = np.unique(times, return_index=True)[1]
    for axes, (state, title) in zip(all_axes, states.items(), strict=True):
        region = cell.array("grids/exercise", state=state)[dates]
        axes.pcolormesh(
            times[dates],
            prices,
            region.T,
            cmap=ListedColormap(["white", SKY]),
            vmin=0,
            vmax=1,
            rasterized=True,
        )
        strike = []
        if "written_on" not in cell.parameters:  # whose strike is no price of this stock
            look = {"color": "black", "linestyle": "--", "label": "Strike"}
            strike = [axes.axhline(cell.parameters["strike"], **look)]  # type: ignore[arg-type]
        axes.set(
            title=title[:1].upper() + title[1:],
            xlabel="Time (years)",
            ylabel="Stock price (currency)",
        )
        axes.set(xlim=(0, float(times[-1])), ylim=(float(prices[0]), float(prices[-1])))
    figure.legend(
        handles=[Patch(color=SKY, label="The buyer exercises"), *strike],
        loc="outside lower center",
        ncols=2,
    )
    return figure
