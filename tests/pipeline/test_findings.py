"""Each verdict on the paper's printed numbers follows from the results, and can go either way."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from pipeline.report.paper import printed
from pipeline.report.paper.findings import findings


class Cell(dict):
    def array(self, name, **labels):
        return xr.DataArray(np.zeros((2, 2)))


def verdicts(study, table, **changes):
    """On results that are the printed numbers, but for a function of those that are named."""

    def at(moneyness, periods):
        cell = Cell({name: row[moneyness, periods] for name, row in table.items()}, error=0.01)
        cell.update({name: change(cell[name]) for name, change in changes.items()})
        return cell

    return dict(findings({study: SimpleNamespace(at=at)})[0].rows)


@pytest.mark.parametrize(
    ("lower", "verdict"),
    [
        (0, "Reproduces"),
        (50, "Contradicts the definitions"),
        (40, "Does not reproduce.*Our own ITM lower bound, 40.00"),
        (np.nan, "Not checked"),
    ],
)
def test_table_1(lower, verdict):
    assert re.match(verdict, verdicts("table1", printed.TABLE_1, lower=lambda _: lower)["Table 1"])


@pytest.mark.parametrize(
    ("factor", "verdict"), [(1, "Reproduces"), (1.5, "Does not reproduce"), (0.05, "Not on the")]
)
def test_gamma_of_u2(factor, verdict):
    found = verdicts("table2", printed.TABLE_2, budget=lambda gamma: factor * gamma)
    assert found["Γ for U₂"].startswith(verdict)


def test_the_papers_rounding_explains_only_wider_intervals():
    narrower, wider = (
        verdicts("table2", printed.TABLE_2, upper=change)["Table 2"]
        for change in (lambda upper: upper - 5, lambda upper: upper + 5)
    )
    assert narrower.endswith("by 5.0 to 5.0. The paper's grid rounds outward on purpose.")
    assert wider.endswith("in 0 of 12 cases.")
