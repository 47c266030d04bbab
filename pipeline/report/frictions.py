"""Figures of transaction costs: the no-trade band, and the effect of hedging more often."""

from itertools import product

import numpy as np
from matplotlib.axes import Axes

from erpkernels.request.catalogue import NESTED, measure_in, style_of
from pipeline.report import plots
from pipeline.report.parts import Plot
from pipeline.report.results import CellResults, spread
from pipeline.report.states import HOLDING, pays_to_trade, shown_axis, view_of
from pipeline.report.style import BLUE, GREEN, ORANGE, PINK, SKY, finish, panels

_MOST_BANDS, _MOST_COSTS = 3, 6  # the most values of cost that each figure has room for
# A change of fewer shares is rounding error, as the grids are stored in single precision.
_NO_TRADE = 1e-5
# A colour and a marker for each cost. The other panels use blue and orange for prices.
_LOOKS = list(zip(("black", GREEN, PINK) * 2, "v^DP*X", strict=True))


def _cost(cell: CellResults, party: str = "writer") -> str:
    return f"{1e4 * view_of(cell, party).get('cost', 0):g}bp"


def _has_band(cell: CellResults, party: str) -> bool:
    """Whether the party's no-trade band can be drawn against the stock's price alone.

    It cannot if it also depends on a state that the stored grids leave out. And for a buyer who
    chooses whether to exercise, the holdings with no trade need not form one interval.
    """
    view = view_of(cell, party)
    chooses = style_of(view) == "american" or view.get("settlement") == "physical"
    return (
        cell.done
        and pays_to_trade(view)
        and measure_in(view).family == NESTED
        and shown_axis(view) == HOLDING
        and style_of(view) in ("european", "american", "digital", "book")
        and not (party == "buyer" and chooses)
    )


def band_edges(cell: CellResults, party: str, slot: int) -> tuple[np.ndarray, np.ndarray]:
    """The band's lower and upper edge by price, and whether each edge is known.

    An edge is the target to which the least, or the greatest, stored holding trades. If that
    holding does not trade, it is inside the band, and the true edge lies beyond the stored grid.
    `slot` is an index among the stored dates.
    """
    held, targets = (
        cell.array(name, party=party).values[slot, [0, -1]]
        for name in ("grids/state_value", "grids/hedge")
    )
    return targets, np.array([[1], [-1]]) * (targets - held[:, None]) > _NO_TRADE


def _model_delta(cell: CellResults, date: int, prices: np.ndarray) -> np.ndarray:
    """The writer's delta under the first baseline model, which ignores transaction costs."""
    from erpkernels.request.assemble import request_of  # these load numba
    from erpkernels.simulation.baselines.choice import baseline
    from erpkernels.state import State

    request = request_of(cell.parameters)
    state = State(prices * request.writer.contract.discount(date), holding=np.zeros(prices.size))
    return baseline(request.baselines[0], *request.parties).writer.shares(date, state, None)


def _band(axes: Axes, cell: CellResults, party: str) -> None:
    dates, prices = cell.array("grids/period").values, cell.array("grids/underlying").values
    slot = dates.size // 2
    edges, known = band_edges(cell, party, slot)
    axes.fill_between(prices, *edges, color=SKY, alpha=0.35, linewidth=0, label="No-trade band")
    for edge in np.where(known, edges, np.nan):
        axes.plot(prices, edge, color=BLUE, linewidth=1, label="Trade to here")
    if "plugins" not in cell.parameters:  # whose code a report does not have
        delta = _model_delta(cell, int(dates[slot]), prices) * (1 if party == "writer" else -1)
        axes.plot(prices, delta, "--", color=ORANGE, label="Black–Scholes delta")
    axes.set(xlabel="Stock price (currency)", ylabel="Shares held")
    periods = dates[-1]
    axes.set_title(f"{party.capitalize()}, {_cost(cell, party)}, date {dates[slot]} of {periods}")


def no_trade_bands(centre: CellResults) -> list[Plot]:
    if not centre.parameters["grids"]:
        return []
    banded = [c for c in centre.varied("cost") if any(_has_band(c, p) for p in plots.PARTIES)]
    cells = spread(banded, _MOST_BANDS)
    shown = [(c, p) for p, c in product(plots.PARTIES, cells) if _has_band(c, p)]
    if not shown:
        return []
    figure, all_axes = panels(len(shown), across=max(len(cells), 2))
    for axes, (cell, party) in zip(all_axes, shown, strict=True):
        _band(axes, cell, party)
    caption = (
        f"{centre.apart_from('cost')}From a holding inside the band a party does not trade, and "
        "from outside it trades to the nearer edge. An edge with no line is a limit, or lies "
        "beyond the holdings that are stored."
    )
    return [Plot(f"{centre.results.study.name} band", "When not to trade", caption, finish(figure))]


def hedging_frequency(centre: CellResults) -> list[Plot]:
    results, costs = centre.results, spread(centre.varied("cost"), _MOST_COSTS)
    costly = any(pays_to_trade(view_of(c, party)) for c in costs for party in plots.PARTIES)
    if len(results.study.axes.get("periods", ())) < 2 or not costly:
        return []
    if "shortfall" in (centre.parameters["risk"], centre.parameters.get("buyer_risk")):
        return []  # it has no interval whose width could be drawn
    figure, (*each_cost, together) = panels(len(costs) + 1, across=2 if len(costs) == 3 else 3)
    for axes, at_cost, (colour, marker) in zip(each_cost, costs, _LOOKS, strict=False):
        cells = at_cost.varied("periods")
        periods = [cell.parameters["periods"] for cell in cells]
        plots.interval(axes, cells, periods, "periods", results.study.baselines[:1])
        axes.set_title(f"Cost {_cost(at_cost)}")
        widths = [cell["upper"] - cell["lower"] for cell in cells]
        together.plot(periods, widths, color=colour, marker=marker, label=_cost(at_cost))
    together.set(title="Width at each cost", xlabel="periods", ylabel="Width (currency)")
    if drawn := [axes for axes in each_cost if axes.collections]:
        ends = [end for axes in drawn for end in axes.get_ylim()]
        for axes in drawn:
            axes.set_ylim(min(ends), max(ends))
    caption = (
        f"{centre.apart_from('cost', 'periods')}More periods pay for as long as the interval still "
        "narrows. A party need not trade on every date."
    )
    if centre.parameters["risk"] != "entropic" and measure_in(centre.parameters).family == NESTED:
        caption += " This measure also charges for risk in each period, which widens it."
    name = f"{results.study.name} frequency"
    return [Plot(name, "The interval against the number of periods", caption, finish(figure))]
