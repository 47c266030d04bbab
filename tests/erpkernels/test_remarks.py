"""The notes that a request brings, whatever its price."""

import numpy as np
import pytest

import erpkernels
from erpkernels import History, Scenarios
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords

DAYS = np.busday_offset("2020-01-02", np.arange(800))
HISTORY = History(DAYS, 100 * np.exp(0.01 * np.random.default_rng(0).normal(size=800).cumsum()))
MONTH = {"history": HISTORY, "maturity": "1m", "periods": 4, "risk": "cvar"}


def remarks(**keywords):
    return " ".join(request_of(cell_from_keywords(keywords)).remarks)


@pytest.mark.parametrize(("spot", "kind"), [(100, "down-and-out"), (89, "up-and-out")])
def test_a_barriers_direction_is_named(spot, kind):
    keys = {"spot": spot, "barrier": 90, "knock": "out", "periods": 1, "risk": "cvar"}
    assert f"is {kind}" in erpkernels.price(paths=0, **keys)._repr_html_()
    assert f"is {kind}" in " ".join(erpkernels.hedge(**keys).notes)


@pytest.mark.parametrize("risk", ["cvar", "u1"])
def test_scenarios_state_their_annual_volatility(risk):
    weekly = Scenarios(np.expm1([-0.02, 0.02]).tolist())
    assert f"volatility of {0.02 * 52**0.5:.2%}" in remarks(scenarios=weekly, periods=52, risk=risk)


def test_paths_of_another_law_than_the_solutions_are_explained():
    assert "blocks of 12 consecutive periods" in remarks(**MONTH)
    assert "follow the writer's volatility," in remarks(buyer_volatility=0.3, risk="cvar")
    for same_law in ({"paths": 0}, {"periods": 1}, {"risk": "u1"}):
        assert "test paths" not in remarks(**MONTH | same_law)
    assert not remarks(buyer_level=0.5, risk="cvar")
    assert "test paths" not in " ".join(erpkernels.hedge(**MONTH).notes)
