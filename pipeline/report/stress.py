"""Each strategy's risk against the market that the test paths come from."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from erpkernels.request.parameters import TEST_PREFIX
from pipeline.output.terminal import label_text
from pipeline.report import plots
from pipeline.report.parts import Plot, Table
from pipeline.report.realised import realised_table
from pipeline.report.results import CellResults
from pipeline.report.style import GREY, finish, numbered_names, panels

_PANELS = {"cvar": "CVaR", "loss_mean": "Mean", "loss_std": "Standard deviation"}


def stress_tests(centre: CellResults) -> list[Plot | Table]:
    axes = (axis for axis in centre.labels if axis.startswith(TEST_PREFIX))
    return [part for axis in axes for part in _along(centre, axis)]


def _along(centre: CellResults, axis: str) -> tuple[Plot, Table]:
    results, labels = centre.results, centre.results.study.axes[axis]
    cells = results.along(axis, **centre.labels)
    figure, all_axes = panels(len(_PANELS))
    for axes, (name, title) in zip(all_axes, _PANELS.items(), strict=True):
        plots.by_strategy(axes, cells, labels, name)
        _mark_the_assumption(axes, centre.parameters.get(axis.removeprefix(TEST_PREFIX)), labels)
        axes.set(title=title, xlabel=plots.axis_label(axis), ylabel="Loss (currency)")
    levels = (f"{level:g}" for level in centre.array("cvar_level").values)
    caption = (
        f"{centre.apart_from(axis)}The prices and the hedges stay as they are, and only the "
        f"{centre.parameters['paths']:,} test paths change. The CVaR is at "
        f"{' for the writer, and for the buyer at '.join(dict.fromkeys(levels))}."
        f"{numbered_names(axis, list(map(label_text, labels)))}"
    )
    name = f"{results.study.name} {axis}"
    return (
        Plot(name, f"Each strategy's risk against {axis}", caption, finish(figure)),
        realised_table(f"{name} risks", "The same risks", "", cells, axis),
    )


def _mark_the_assumption(axes: Axes, assumed: float | None, labels: Sequence[Any]) -> None:
    """On a numeric scale, a line at the value for which the hedges were solved."""
    if plots.is_a_scale(labels) and assumed is not None and min(labels) <= assumed <= max(labels):
        axes.axvline(assumed, color=GREY, linewidth=0.6, zorder=0, label="Hedged for this")
