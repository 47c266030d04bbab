"""Sweeps too large to look at cell by cell."""

import numpy as np
import pytest

from erpkernels import InputError
from erpkernels.request import estimates
from erpkernels.request.estimates import seconds
from pipeline.execution.schedule import Schedule
from pipeline.inputs.sweep_file import load_sweep
from pipeline.store.tiling import new_tilings
from pipeline.sweep.estimates import estimated_costs, estimated_sharing

LARGE = {
    "risk": ["u1", "u2"],
    "volatility": {"from": 0.1, "to": 0.2, "count": 200},
    "periods": [100, *range(20, 100), 16],
    "strike": [950, 1000],
}


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize("volatilities", [2, 300])
def test_estimates_count_the_strikes_that_share_a_solution(volatilities):
    axes = {"strike": list(range(900, 1100, 10)), "volatility": np.linspace(0.1, 0.3, volatilities)}
    sweep = load_sweep(axes | {"risk": "cvar", "paths": 0})
    schedule = Schedule.of(sweep, new_tilings(sweep))
    cells, seconds = estimated_sharing(sweep, schedule.order(np.arange(sweep.size)))
    assert cells == pytest.approx(19 * volatilities, rel=0.01)
    first = sweep.studies[0].cell(0)
    besides_solving = sweep.size * (estimates.seconds(first) - estimates.solving_seconds(first))
    assert seconds == pytest.approx(19 / 20 * (schedule.costs.sum() - besides_solving), rel=0.02)
