"""Losses on the real, later windows of a history."""

import numpy as np

from erpkernels.request.catalogue import WORST_CASE, measure_in
from pipeline.inputs.prices.history_file import describe
from pipeline.report import plots
from pipeline.report.parts import Number, Plot, Table, headings
from pipeline.report.results import CellResults
from pipeline.report.style import STRATEGIES, finish, panels, percent

# A backtest has too few independent windows to estimate quantiles beyond 95%.
_LEVELS = [0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 1.0]


def backtest(cell: CellResults, where: str) -> list[Plot | Table | str]:
    if (history := cell.parameters.get("history")) is None:
        return []
    if np.isnan(cell["backtest_windows"]):
        return [describe(history)]
    name, independent = cell.results.study.name, int(cell["backtest_independent"])
    first = history.dates[history.split(cell.parameters["maturity"])]
    caption = (
        f"At {where}. The option was priced again from the history up to {first} alone, at "
        f"{cell['backtest_price']:.5g}, and hedged along {cell['backtest_windows']:,.0f} real "
        f"windows after that, each scaled to start at the spot. They overlap: only {independent} "
        f"{'is' if independent == 1 else 'are'} independent, so read this as a sanity check, and "
        "not as an estimate of the tail."
    )
    if "days_per_year" in cell.parameters and measure_in(cell.parameters).family != WORST_CASE:
        caption += " That price is the first window's: each has its own, from its day's volatility."
    if np.isfinite(covered := float(cell.array("backtest_coverage", party="writer"))):
        caption += f" {covered:.0%} of the windows stayed inside the uncertainty set."
    figure, (axes,) = panels(1)
    plots.loss_quantiles(axes, cell, _LEVELS, "backtest_loss")
    losses = cell.array("backtest_loss", quantile=_LEVELS).dropna("strategy")
    rows: list[list[Number | str]] = [
        [
            STRATEGIES[strategy]["label"],
            party,
            *(Number(x, ".4g") for x in losses.sel(strategy=strategy, party=party).values),
        ]
        for strategy in losses.strategy.values
        for party in plots.PARTIES
    ]
    columns = headings("Strategy", "Party") + [
        ("Loss at percentile", percent(level)) for level in _LEVELS
    ]
    return [
        describe(history),
        Plot(f"{name} backtest", "Losses on later, real windows", caption, finish(figure)),
        Table(f"{name} backtest losses", "The same losses", "", columns, rows),
    ]
