"""How fast the u2 interval narrows as hedging becomes more frequent."""

from collections.abc import Sequence

import numpy as np

from pipeline.report import plots
from pipeline.report.parts import Number, Plot, Table, headings
from pipeline.report.results import CellResults
from pipeline.report.style import panels


def closing_rate(cells: Sequence[CellResults]) -> float:
    """The p of a least-squares fit of width ∝ K^-p."""
    periods, widths = np.array(
        [(cell.parameters["periods"], cell["equal_risk"]) for cell in cells]
    ).T
    return -float(np.polyfit(np.log(periods), np.log(widths), 1)[0])


def convergence(centre: CellResults) -> list[Plot | Table]:
    results, name = centre.results, centre.results.study.name
    if "periods" not in centre.labels or centre.parameters.get("gamma") != "calibrated":
        return []
    cells = [
        cell
        for cell in results.along("periods", **centre.labels)
        if cell["equal_risk"] > cell["error"]
    ]
    if centre.parameters["risk"] != "u2" or len(cells) < 3:
        return []
    cells.sort(key=lambda cell: cell.parameters["periods"])
    baseline = next(name for name in results.study.baselines if np.isfinite(centre[name]))
    figure, (axes,) = panels(1)
    plots.widths(axes, cells)
    rows = [
        [
            Number(cell.parameters["periods"], "d"),
            Number(2 * cell["equal_risk"], ".4g"),
            Number(closing_rate(cells[index - 1 : index + 1]) if index else np.nan),
            *(Number(cell[bound] - cell[baseline], ".4g") for bound in ("lower", "price", "upper")),
            Number(cell["error"], ".2g"),
        ]
        for index, cell in enumerate(cells)
    ]
    caption = (
        f"{centre.apart_from('periods')}The width goes as K to the power "
        f"{-closing_rate(cells):.2f} over all periods, and {-closing_rate(cells[-3:]):.2f} over "
        "the last three."
    )
    columns = [
        *headings("K", "width", "local rate"),
        *(("less the baseline", b) for b in ("lower", "price", "upper")),
        ("", "error"),
    ]
    return [
        Plot(f"{name} width", "The width of the interval", caption, figure),
        Table(f"{name} convergence", "The interval against K", "", columns, rows),
    ]
