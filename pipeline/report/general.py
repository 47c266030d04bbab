"""The sections of a report that suit any study, whatever its axes."""

from collections.abc import Callable

import numpy as np

from erpkernels.request.catalogue import exercisable_early
from erpkernels.request.parameters import TEST_PREFIX
from erpkernels.request.read_contract import barrier_kind
from erpkernels.request.read_quotes import FIT_REMARK, FROM_PARITY
from pipeline.output.terminal import label_text, money_format
from pipeline.report import plots, surfaces
from pipeline.report.backtest import backtest
from pipeline.report.convergence import convergence
from pipeline.report.frictions import hedging_frequency, no_trade_bands
from pipeline.report.instruments import added_instruments
from pipeline.report.parts import Number, Plot, Section, Table, headings, label_entry
from pipeline.report.quotes import quotes_over_smiles
from pipeline.report.realised import realised_table
from pipeline.report.results import CellResults, Results
from pipeline.report.slices import Pinned, central_cell, flag_of
from pipeline.report.smile import smile
from pipeline.report.stress import stress_tests
from pipeline.report.style import STRATEGIES, finish, numbered_names, panels
from pipeline.store.variables import DONE, FAILED, PENDING
from pipeline.sweep.fixings import note_on_fixings
from pipeline.sweep.studies import ROW

_ESTIMATED = 6  # digits shown of a value that the user did not type


def unfinished(studies: list[Results]) -> list[Section]:
    """The opening section: cells that failed, are pending, did not converge or have a note."""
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


def section(results: Results, pinned: Pinned | None = None) -> Section:
    study, centre = results.study, central_cell(results, pinned or {})
    shared = ", ".join(
        f"{name} {label_text(value) if name in study.fixed else label_text(value, _ESTIMATED)}"
        for name, value in study.resolved.items()
        if name not in (FIT_REMARK, FROM_PARITY)
    )
    parts: list[Table | Plot | str] = [f"All cells share: {shared}."]
    if centre is None:
        parts.append(f"No cell{' of this slice' * bool(pinned)} is finished yet.")
    else:
        parts += [
            *filter(None, [note_on_fixings(study)]),
            *_which_slice(centre),
            *(quotes_over_smiles(centre) if study.has_quotes else _price_plots(centre)),
            *smile(centre),
            *convergence(centre),
            *hedging_frequency(centre),
            *no_trade_bands(centre),
            *added_instruments(centre),
            *_loss_plots(centre),
            *stress_tests(centre),
            *backtest(centre, _where(centre)),
            *_grid_plots(centre),
        ]
    return Section(study.name or "Results", [*parts, _prices(results)])


def _where(cell: CellResults) -> str:
    return cell.place() or "the only cell"


def _which_slice(centre: CellResults) -> list[str]:
    if not centre.labels:
        return []
    flags = ", ".join(map(flag_of, (n for n in centre.results.study.varied if n != ROW)))
    return [f"The figures start from {centre.place()}. To change that, give erp report {flags}."]


def _each_axis(centre: CellResults, draw: Callable[..., None], name: str, title: str) -> Plot:
    study = centre.results.study
    # A test market changes no price, and its losses have a figure of their own.
    labelled = {axis: x for axis, x in study.axes.items() if not axis.startswith(TEST_PREFIX)}
    figure, all_axes = panels(len(labelled) or 1, across=2 if len(labelled) == 4 else 3)
    for axes, (axis, values) in zip(all_axes, labelled.items(), strict=False):
        draw(axes, centre.results.along(axis, **centre.labels), values, plots.axis_label(axis))
    if not labelled:
        contract = "book" if "book" in centre.parameters else "option"
        labelled = {contract: [centre.parameters[contract]]}
        draw(all_axes[0], [centre], labelled[contract], contract)
    caption = f"Each panel varies one axis from {_where(centre)}." if len(labelled) > 1 else ""
    for axis, values in labelled.items():
        caption += numbered_names(axis, list(map(label_text, values)))
    return Plot(f"{study.name} {name}", title, caption.strip(), finish(figure))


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
    name = f"{centre.results.study.name} cvar"
    parts.append(realised_table(name, "The realised risk of the loss", caption, [centre]))
    if not all(axis.startswith(TEST_PREFIX) for axis in centre.labels):
        parts.append(
            _each_axis(centre, plots.tail_loss, "tail loss", "Tail losses along each axis")
        )
    return parts


def _grid_plots(centre: CellResults) -> list[Plot]:
    if not centre.parameters["grids"]:
        return []
    name, where = centre.results.study.name, f"At {_where(centre)}."
    parts = [Plot(f"{name} value", "Value surface", where, surfaces.value_surface(centre))]
    if exercisable_early(centre.parameters):
        parts.append(
            Plot(f"{name} exercise", "Exercise region", where, surfaces.exercise_region(centre))
        )
    return parts


def _prices(results: Results) -> Table:
    study, rows = results.study, []
    has_barrier = bool(study.given("barrier"))
    for number in range(study.size):
        cell = results.cell(number)
        money = money_format(cell.parameters["spot"])
        row = list(map(label_entry, study.coordinates(number).values()))
        if has_barrier:
            row.append(barrier_kind(cell.parameters) if "barrier" in cell.parameters else "")
        row.append(cell.state)
        row += [Number(cell[name], money) for name in ("lower", "price", "upper")]
        row += [
            Number(cell["error"], ".2g"),
            ("no" if cell.unconverged else "yes") if cell.done else "",
        ]
        row += [Number(cell["budget"], ".4g")]
        rows.append(row + [Number(cell[name], money) for name in study.baselines])
    baselines = (STRATEGIES[name]["label"] for name in study.baselines)
    found = ("status", "lower", "price", "upper", "error", "converged", "Γ")
    columns = headings(
        *study.axes, *study.along_rows, *["direction"] * has_barrier, *found, *baselines
    )
    return Table(f"{study.name} prices", "Every cell", "", columns, rows, folded=study.size > 40)
