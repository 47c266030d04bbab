"""What each list of hedges does to the interval and to the tail of the losses."""

import numpy as np

from pipeline.output.terminal import label_text, money_format
from pipeline.report import plots
from pipeline.report.parts import Number, Plot, Table, headings
from pipeline.report.results import CellResults
from pipeline.report.style import finish, name_ticks, numbered_names, panels, percent, shades

_TAIL = 0.99


def _instruments_in(cell: CellResults) -> int:
    return len(cell.parameters["hedges"].options) if "hedges" in cell.parameters else 0


def _name(cell: CellResults) -> str:
    return label_text(cell.labels["hedges"]) if _instruments_in(cell) else "stock alone"


def added_instruments(centre: CellResults) -> list[Plot | Table]:
    """Along an axis of hedges, from the fewest instruments to the most."""
    if "hedges" not in centre.labels:
        return []
    cells = sorted(centre.results.along("hedges", **centre.labels), key=_instruments_in)
    names, name = list(map(_name, cells)), f"{centre.results.study.name} hedges"
    figure, (prices, *tails) = panels(3 if centre.parameters["paths"] else 1)
    plots.interval(prices, cells, names, "", centre.results.study.baselines[:1])
    prices.set_title("Interval")
    for axes, party in zip(tails, plots.PARTIES, strict=False):
        for cell, label, colour in zip(cells, names, shades(len(cells)), strict=True):
            losses = cell.array("loss", strategy="equal_risk", party=party, quantile=plots.TAIL)
            axes.plot(losses.values, "o-", color=colour, label=label)
        name_ticks(axes, list(map(percent, plots.TAIL)))
        axes.set(
            title=f"The {party}'s tail", xlabel="Percentile rank (%)", ylabel="Loss (currency)"
        )
    caption = centre.apart_from("hedges") + numbered_names("hedges", names).strip()
    return [
        Plot(name, "What each added instrument does", caption.strip(), finish(figure)),
        _table(f"{name} risks", cells),
    ]


def _table(name: str, cells: list[CellResults]) -> Table:
    money = money_format(cells[0].parameters["spot"])
    risks = np.array([cell["equal_risk"] for cell in cells])
    changes = np.r_[np.nan, np.diff(risks)]
    rows: list[list[Number | str]] = []
    for cell, change in zip(cells, changes, strict=True):
        tail = cell.array("loss", strategy="equal_risk", quantile=_TAIL).values
        amounts = *(cell[key] for key in ("lower", "price", "upper", "equal_risk")), change, *tail
        rows.append([_name(cell), *(Number(float(amount), money) for amount in amounts)])
    columns = headings("hedges", "lower", "price", "upper", "equal risk", "change")
    columns += [(f"{_TAIL:.0%} loss", party) for party in plots.PARTIES]
    caption = "The change in the equal risk is from the row above."
    return Table(name, "The same in figures", caption, columns, rows)
