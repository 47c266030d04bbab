"""The paper's Figures 1 to 5, and further figures of the same studies."""

from typing import Any

import numpy as np

from erpkernels.contracts.styles.european import European
from erpkernels.markets.gbm import GBM
from erpkernels.simulation.baselines.black_scholes import BlackScholes
from erpkernels.time_grid import TimeGrid
from pipeline.report import plots, surfaces
from pipeline.report.paper.printed import MONEYNESS
from pipeline.report.parts import Plot
from pipeline.report.results import CellResults, Results
from pipeline.report.style import BLUE, GREEN, STRATEGIES, finish, name_ticks, panels, percent, say

FREE_PUT = {"commitment": False, "ties": "continue"}


def one_period(results: Results) -> Plot:
    figure, (prices, losses) = panels(2)
    cells, strikes = results.along("strike"), results.study.axes["strike"]
    plots.interval(prices, cells, strikes, "Strike (currency)", ["epsilon_arbitrage"])
    prices.axhline(0, color="grey", linewidth=0.6)
    offered, lower, upper = (
        np.array([c[name] for c in cells]) for name in ("epsilon_arbitrage", "lower", "upper")
    )
    losses.plot(strikes, (upper - lower) / 2, color=BLUE, label="Equal risk, both")
    colour = STRATEGIES["epsilon_arbitrage"]["color"]
    losses.plot(strikes, upper - offered, "--", color=colour, label="ε-arbitrage price, writer")
    losses.plot(strikes, offered - lower, "-.", color=GREEN, label="ε-arbitrage price, buyer")
    prices.set_title("(a) Prices")
    losses.set(title="(b) Worst losses", xlabel="Strike (currency)", ylabel="Loss (currency)")
    figure.set_size_inches(7.6, 3.4)
    caption = (
        "A call on a stock at 100 that ends between 90 and 130. In (b) each party hedges as well "
        "as it can at the price offered."
    )
    if (negative := np.array(strikes)[offered < -0.005]).size:  # by a cent, once rounded
        caption += (
            f" The ε-arbitrage price is negative at strikes from {negative.min():g} to "
            f"{negative.max():g}."
        )
    return Plot("figure1", "Figure 1", caption, finish(figure))


def _comparison(results: Results, number: int, baseline: str, what: str, **labels: Any) -> Plot:
    views = [("Average", plots.BODY), ("Average", plots.TAIL), ("Difference", plots.TAIL)]
    if baseline == "epsilon_arbitrage":  # Figure 2 also shows the difference at central quantiles
        views.insert(2, ("Difference", plots.BODY))
    figure, all_axes = panels(3 * len(views), across=len(views))
    cells = (results.at(moneyness=moneyness, periods=16, **labels) for moneyness in MONEYNESS)
    for axes, (cell, (view, levels)) in zip(
        all_axes, ((c, v) for c in cells for v in views), strict=True
    ):
        for shift, strategy in ((-0.2, "equal_risk"), (0.2, baseline)):
            writer, buyer = cell.array("loss", strategy=strategy, quantile=levels).values
            heights = (writer + buyer) / 2 if view == "Average" else abs(writer - buyer)
            style = {key: STRATEGIES[strategy][key] for key in ("label", "color")}
            axes.bar(
                np.arange(len(levels)) + shift,
                heights,
                0.4,
                hatch="////" * (shift > 0),
                edgecolor="white",
                linewidth=0,
                **style,
            )
        if np.isnan(heights).all():
            say(axes, "not simulated" if cell.done else cell.state)
        name_ticks(axes, [percent(level) for level in levels])
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set(
            title=f"{view}, {cell.labels['moneyness']}",
            xlabel="Percentile rank (%)",
            ylabel="Loss (currency)",
        )
    caption = (
        f"{what}, K = 16: the average of the two parties' loss quantiles, and the absolute "
        "difference between them."
    )
    return Plot(f"figure{number}", f"Figure {number}", caption, finish(figure))


def against_epsilon_arbitrage(results: Results) -> Plot:
    return _comparison(results, 2, "epsilon_arbitrage", "European calls under U₁")


def against_black_scholes(results: Results) -> Plot:
    return _comparison(results, 3, "black_scholes", "European calls under U₂")


def against_binomial(results: Results) -> Plot:
    return _comparison(results, 5, "binomial", "American puts under U₂, no commitment", **FREE_PUT)


def hedges(results: Results) -> Plot:
    figure, both = panels(2)
    year, volatility = TimeGrid.even(1.0, 1, 0.0), results.study.resolved["volatility"]
    model = BlackScholes(European(1, 1000.0, year), GBM(1000.0, 0.0, volatility, year))
    prices = np.linspace(700, 1400, 100)
    for axes, party, sign in zip(both, plots.PARTIES, (1, -1), strict=True):
        for periods, colour, line in ((16, BLUE, "-"), (225, GREEN, "-.")):
            cell = results.at(moneyness="ATM", periods=periods)
            shares = cell.array("grids/hedge", party=party, date=0, state=0)
            label = f"Equal risk, K = {periods}" + (
                "" if np.isfinite(shares).any() else " (missing)"
            )
            axes.plot(cell.array("grids/underlying"), shares, line, color=colour, label=label)
        axes.plot(
            prices, sign * model.delta(0, prices), **STRATEGIES["black_scholes"], markevery=10
        )
        axes.set(
            title=party.capitalize(),
            xlabel="Stock price (currency)",
            ylabel="Holding (shares)",
            xlim=(700, 1400),
        )
    return Plot(
        "figure4", "Figure 4", "The first hedge of a call struck at 1000, under U₂.", finish(figure)
    )


def interval_by_periods(results: Results) -> Plot:
    figure, all_axes = panels(3)
    for axes, moneyness in zip(all_axes, MONEYNESS, strict=True):
        plots.interval(
            axes,
            results.along("periods", moneyness=moneyness),
            results.study.axes["periods"],
            "Periods K",
        )
        axes.set_title(moneyness)
    return Plot("interval", "The interval against K", "European calls under U₂.", finish(figure))


def by_gamma(results: Results) -> Plot:
    figure, all_axes = panels(4, across=2)
    for column, periods in enumerate((16, 49)):
        cells = results.along("coverage", moneyness="ATM", periods=periods)
        known = all(cell.done for cell in cells)
        values = [1000 * cell["budget"] if known else cell.labels["coverage"] for cell in cells]
        for axes, draw in zip(all_axes[column::2], (plots.interval, plots.tail_loss), strict=True):
            draw(axes, cells, values, "Γ (thousandths)" if known else "Coverage")
            axes.set_title(f"K = {periods}")
    levels = ", ".join(f"{level:.0%}" for level in results.study.axes["coverage"])
    return Plot(
        "gamma",
        "Price and tail loss against Γ",
        f"An ATM call, with sets that cover {levels} of the paths.",
        finish(figure),
    )


def _has_grids(cell: CellResults) -> bool:
    return bool(cell.done and cell.parameters["grids"])


def value_surface(results: Results) -> Plot | str:
    cell = results.at(moneyness="ATM", periods=49)
    if not _has_grids(cell):
        return "The value surface is missing: the store has no grids for its cell."
    caption = "An ATM call, K = 49, with the variance spent in the middle of its allowed range."
    return Plot("value", "Value surface", caption, surfaces.value_surface(cell))


def exercise_region(results: Results) -> Plot | str:
    cell = results.at(moneyness="ATM", periods=49, commitment=True, ties="exercise")
    if not _has_grids(cell):
        return "The exercise region is missing: the store has no grids for its cell."
    caption = (
        "An ATM put, K = 49, with ties: exercise; the state is the variance spent. The rate is "
        "zero, so the whole region before maturity consists of ties."
    )
    return Plot("exercise", "Exercise region", caption, surfaces.exercise_region(cell))
