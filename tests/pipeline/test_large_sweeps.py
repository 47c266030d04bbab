"""Sweeps too large to look at cell by cell."""

import numpy as np
import pytest

from erpkernels import InputError
from erpkernels.request.workload import seconds
from pipeline.estimates import estimated_costs
from pipeline.inputs.sweep_file import load_sweep

LARGE = {
    "risk": ["u1", "u2"],
    "volatility": {"from": 0.1, "to": 0.2, "count": 200},
    "periods": [100, *range(20, 100), 16],
    "strike": [950, 1000],
}


def test_a_sample_gives_each_cell_nearly_its_own_cost():
    sweep = load_sweep(LARGE)
    (study,) = sweep.studies
    assert "blocks" not in study.resolved
    assert study.resolved["drift"] == 0.0718
    some = np.arange(0, study.size, 97)
    exact = [seconds(study.cell(number)) for number in some.tolist()]
    np.testing.assert_allclose(estimated_costs(sweep)[some], exact, rtol=0.1)


def test_a_sample_finds_a_fault_at_the_extreme_of_an_unsorted_axis():
    periods = [*range(20, 60), 4, *range(60, 100)]
    with pytest.raises(InputError, match="at most periods, 4"):
        load_sweep(LARGE | {"periods": periods, "blocks": [2, 5, 3]})
