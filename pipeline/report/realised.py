"""The table of what each strategy realised on the test paths."""

from collections.abc import Iterator, Sequence

from pipeline.report.parts import Number, Table, headings, label_entry
from pipeline.report.plots import PARTIES
from pipeline.report.results import CellResults
from pipeline.report.style import STRATEGIES

_FOLDED_ABOVE = 24  # rows
_COLUMNS = {
    "cvar": ("CVaR", ".5g"),
    "cvar_error": ("Standard error", ".2g"),
    "loss_mean": ("Mean", ".4g"),
    "loss_std": ("Standard deviation", ".4g"),
    "mean_cost": ("Mean cost", ".4g"),
}


def realised_table(
    name: str, title: str, caption: str, cells: Sequence[CellResults], axis: str | None = None
) -> Table:
    """With an `axis`, each row starts with its cell's label on that."""
    # Trading may be free, and a store of an earlier release has no mean or deviation.
    shown = [
        variable
        for variable in _COLUMNS
        if variable.startswith("cvar") or any((abs(c.array(variable)) > 0).any() for c in cells)
    ]
    along = [axis] if axis else []
    rows = [
        [*(label_entry(cell.labels[each]) for each in along), *row]
        for cell in cells
        for row in _rows(cell, shown)
    ]
    columns = headings(*along, "Strategy", "Party", "Level", *(_COLUMNS[v][0] for v in shown))
    return Table(name, title, caption, columns, rows, folded=len(rows) > _FOLDED_ABOVE)


def _rows(cell: CellResults, variables: list[str]) -> Iterator[list[Number | str]]:
    found = {variable: cell.array(variable) for variable in variables}
    for strategy in found["cvar"].dropna("strategy").strategy.values:
        for party in PARTIES:
            level = Number(float(cell.array("cvar_level", party=party)), "g")
            yield [STRATEGIES[strategy]["label"], party, level] + [
                Number(float(values.sel(strategy=strategy, party=party)), _COLUMNS[variable][1])
                for variable, values in found.items()
            ]
