"""The report on a study with any axes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pipeline.report import plots
from pipeline.report.backtest import backtest
from pipeline.report.convergence import convergence
from pipeline.report.parts import Number, Plot, Section, Table, headings
from pipeline.report.results import CellResults, Results
from pipeline.report.style import STRATEGIES, finish, panels
from pipeline.store.variables import DONE, FAILED, PENDING
from pipeline.terminal import money_format


def unfinished(studies: list[Results]) -> list[Section]:
    """What is missing, and what the solver remarked on, before any result is shown."""
    rows = []
    for results in studies:
        noted = results.store.column(results.study, "message") != ""
        for number in np.flatnonzero(noted | (results.statuses != DONE)).tolist():
            cell = results.cell(number)
            rows.append(
                [results.study.describe(number), cell.state, cell.message if noted[number] else ""]
            )
    if not rows:
        return []
    statuses = np.concatenate([results.statuses for results in studies])
    done, failed, pending = ((statuses == status).sum() for status in (DONE, FAILED, PENDING))
    rows.sort(key=lambda row: ("failed", "done", "pending").index(row[1]))
    caption = f"{done} cells are done, {failed} failed and {pending} are pending."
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
            *convergence(centre),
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
        draw(all_axes[0], [centre], [centre.parameters["option"]], "option")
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
    rows: list[list[Number | str]] = [
        [
            STRATEGIES[strategy]["label"],
            party,
            Number(float(centre.array("cvar_level", party=party)), "g"),
            Number(float(cvar.sel(strategy=strategy, party=party)), ".5g"),
            Number(float(error.sel(strategy=strategy, party=party)), ".2g"),
        ]
        for strategy in cvar.strategy.values
        for party in plots.PARTIES
    ]
    columns = headings("Strategy", "Party", "Level", "CVaR", "Standard error")
    return Table(
        f"{centre.results.study.name} cvar", "Realised CVaR of the loss", caption, columns, rows
    )


def _grid_plots(centre: CellResults) -> list[Plot]:
    if not centre.parameters["grids"]:
        return []
    name, where = centre.results.study.name, f"At {_where(centre)}."
    parts = [
        Plot(
            f"{name} value",
            "Value surface, in the middle state",
            where,
            plots.value_surface(centre),
        )
    ]
    if centre.parameters["option"].startswith("american"):
        parts.append(
            Plot(f"{name} exercise", "Exercise region", where, plots.exercise_region(centre))
        )
    return parts


def _label(value: Any) -> Number | str:
    return Number(value, ".10g") if type(value) in (int, float) else str(value)


def _prices(results: Results) -> Table:
    study, rows = results.study, []
    for number in range(study.size):
        cell = results.cell(number)
        money = money_format(cell.parameters["spot"])
        rows.append([
            *map(_label, cell.labels.values()), cell.state,
            *(Number(cell[name], money) for name in ("lower", "price", "upper")),
            Number(cell["error"], ".2g"), Number(cell["budget"], ".4g"),
            *(Number(cell[name], money) for name in study.baselines),
        ])  # fmt: skip
    baselines = (STRATEGIES[name]["label"] for name in study.baselines)
    columns = headings(*study.axes, "status", "lower", "price", "upper", "error", "Γ", *baselines)
    return Table(f"{study.name} prices", "Every cell", "", columns, rows, folded=study.size > 40)
