"""The report on a study with any axes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from erpkernels.request.catalogue import style_of
from pipeline.output.terminal import money_format
from pipeline.report import plots, surfaces
from pipeline.report.backtest import backtest
from pipeline.report.convergence import convergence
from pipeline.report.frictions import hedging_frequency, no_trade_bands
from pipeline.report.parts import Number, Plot, Section, Table, headings
from pipeline.report.results import CellResults, Results
from pipeline.report.smile import smile
from pipeline.report.style import STRATEGIES, finish, panels
from pipeline.store.variables import DONE, FAILED, PENDING


def unfinished(studies: list[Results]) -> list[Section]:
    """What is missing, and what the solver remarked on, before any result is shown."""
    rows, unconverged = [], 0
    for results in studies:
        doubtful = (results.statuses == DONE) & ~results.store.column(results.study, "converged")
        unconverged += int(doubtful.sum())
        noted = results.store.column(results.study, "message") != ""
        for number in np.flatnonzero(noted | doubtful | (results.statuses != DONE)).tolist():
            cell = results.cell(number)
            state = "not converged" if doubtful[number] else cell.state
            rows.append(
                [results.study.describe(number), state, cell.message if noted[number] else ""]
            )
    if not rows:
        return []
    statuses = np.concatenate([results.statuses for results in studies])
    done, failed, pending = ((statuses == status).sum() for status in (DONE, FAILED, PENDING))
    rows.sort(key=lambda row: ("failed", "not converged", "done", "pending").index(row[1]))
    caption = f"{done} cells are done, {failed} failed and {pending} are pending."
    if unconverged:
        caption += f" Of those done, {unconverged} missed their tolerance or failed a check."
    table = Table(
        "unfinished",
        "Failed, pending and noted cells",
        caption,
        headings("Cell", "Status", "Message"),
        rows,
        len(rows) > 15,
    )
    return [Section("Missing cells and notes", [table])]


def _central_cell(results: Results) -> CellResults | None:
    """The finished cell nearest the middle of every axis."""
    done, shape = np.flatnonzero(results.statuses == DONE), results.study.shape or (1,)
    if not done.size:
        return None
    offsets = np.array(np.unravel_index(done, shape)).T - (np.array(shape) - 1) // 2
    return results.cell(int(done[np.abs(offsets / shape).sum(axis=1).argmin()]))


def section(results: Results) -> Section:
    study, centre = results.study, _central_cell(results)
    shared = ", ".join(f"{name} {value}" for name, value in study.resolved.items())
    parts: list[Table | Plot | str] = [f"All cells share: {shared}."]
    if centre is None:
        parts.append("No cell is finished yet.")
    else:
        parts += [
            *_price_plots(centre),
            *smile(centre),
            *convergence(centre),
            *hedging_frequency(centre),
            *no_trade_bands(centre),
            *_loss_plots(centre),
            *backtest(centre, _where(centre)),
            *_grid_plots(centre),
        ]
    return Section(study.name or "Results", [*parts, _prices(results)])


def _where(cell: CellResults) -> str:
    return ", ".join(f"{axis} = {label}" for axis, label in cell.labels.items()) or "the only cell"


def _each_axis(centre: CellResults, draw: Callable[..., None], name: str, title: str) -> Plot:
    study = centre.results.study
    figure, all_axes = panels(len(study.axes) or 1, across=2 if len(study.axes) == 4 else 3)
    for axes, (axis, values) in zip(all_axes, study.axes.items(), strict=False):
        draw(axes, centre.results.along(axis, **centre.labels), values, plots.axis_label(axis))
    if not study.axes:
        contract = "book" if "book" in centre.parameters else "option"
        draw(all_axes[0], [centre], [centre.parameters[contract]], contract)
    caption = f"Each panel varies one axis from {_where(centre)}." if len(study.axes) > 1 else ""
    return Plot(f"{study.name} {name}", title, caption, finish(figure))


def _price_plots(centre: CellResults) -> list[Plot]:
    return [
        _each_axis(centre, plots.interval, "price", "The price, its interval and the baselines")
    ]


def _loss_plots(centre: CellResults) -> list[Plot | Table | str]:
    if not centre.parameters["paths"]:
        return ["No paths were simulated, so there are no losses to compare."]
    figure, both = panels(2)
    for axes, levels, title in zip(both, (plots.BODY, plots.TAIL), ("Body", "Tail"), strict=True):
        plots.loss_quantiles(axes, centre, levels)
        axes.set_title(title)
    caption = f"On {centre.parameters['paths']:,} test paths, at {_where(centre)}."
    parts: list[Plot | Table | str] = [
        Plot(f"{centre.results.study.name} losses", "Both parties' losses", caption, finish(figure))
    ]
    parts.append(_realised_cvar(centre, caption))
    if centre.labels:
        parts.append(
            _each_axis(centre, plots.tail_loss, "tail loss", "Tail losses along each axis")
        )
    return parts


def _realised_cvar(centre: CellResults, caption: str) -> Table:
    cvar, error = centre.array("cvar").dropna("strategy"), centre.array("cvar_error")
    costs = centre.array("mean_cost")
    costly = bool((costs > 0).any())
    rows: list[list[Number | str]] = [
        [
            STRATEGIES[strategy]["label"],
            party,
            Number(float(centre.array("cvar_level", party=party)), "g"),
            Number(float(cvar.sel(strategy=strategy, party=party)), ".5g"),
            Number(float(error.sel(strategy=strategy, party=party)), ".2g"),
            *[Number(float(costs.sel(strategy=strategy, party=party)), ".4g")] * costly,
        ]
        for strategy in cvar.strategy.values
        for party in plots.PARTIES
    ]
    columns = headings(
        "Strategy", "Party", "Level", "CVaR", "Standard error", *["Mean cost"] * costly
    )
    return Table(
        f"{centre.results.study.name} cvar", "Realised CVaR of the loss", caption, columns, rows
    )


def _grid_plots(centre: CellResults) -> list[Plot]:
    if not centre.parameters["grids"]:
        return []
    name, where = centre.results.study.name, f"At {_where(centre)}."
    parts = [Plot(f"{name} value", "Value surface", where, surfaces.value_surface(centre))]
    if style_of(centre.parameters) == "american":
        parts.append(
            Plot(f"{name} exercise", "Exercise region", where, surfaces.exercise_region(centre))
        )
    return parts


def _label(value: Any) -> Number | str:
    return Number(value, ".10g") if type(value) in (int, float) else str(value)


def _prices(results: Results) -> Table:
    study, rows = results.study, []
    for number in range(study.size):
        cell = results.cell(number)
        money = money_format(cell.parameters["spot"])
        row = [*map(_label, cell.labels.values()), cell.state]
        row += [Number(cell[name], money) for name in ("lower", "price", "upper")]
        row += [
            Number(cell["error"], ".2g"),
            ("no" if cell.unconverged else "yes") if cell.done else "",
        ]
        row += [Number(cell["budget"], ".4g")]
        rows.append(row + [Number(cell[name], money) for name in study.baselines])
    baselines = (STRATEGIES[name]["label"] for name in study.baselines)
    found = ("status", "lower", "price", "upper", "error", "converged", "Γ")
    columns = headings(*study.axes, *found, *baselines)
    return Table(f"{study.name} prices", "Every cell", "", columns, rows, folded=study.size > 40)
