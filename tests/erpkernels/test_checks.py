"""A solver that goes wrong alike on every grid is caught by another route."""

import math

import pytest

import erpkernels
from erpkernels import clear_cache
from erpkernels.operators.base import Opening
from erpkernels.plans import limits
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords
from erpkernels.solvers.model_free import model_free_range
from tests.helpers import bounds

SMALL = {"spot": 100, "periods": 3, "tolerance": 0.03, "grids": False}


@pytest.fixture
def off_by(monkeypatch):
    def shift(amount):
        clear_cache()
        monkeypatch.setattr(limits, "FINEST_LEVEL", 6)
        monkeypatch.setattr(
            Opening, "__init__", lambda own, risk: setattr(own, "bound", risk + amount)
        )

    return shift


@pytest.mark.parametrize(
    ("option", "most"),
    [
        ("asian_call", 50 * (math.exp(-0.05 * 0.75) + math.exp(-0.05 * 0.5))),
        ("asian_put", 80 * math.exp(-0.05)),
    ],
)
def test_an_average_costs_no_more_than_its_forwards_or_its_strike(option, most):
    keys = {"option": option, "strike": 80, "rate": 0.05, "fixing_dates": [0.25, 0.5]}
    request = request_of(cell_from_keywords(SMALL | keys | {"periods": 4, "risk": "cvar"}))
    assert model_free_range(request.writer)[1] == pytest.approx(most)


@pytest.mark.parametrize(
    ("keys", "amount"),
    [
        ({"risk": "cvar", "strike": 50}, -0.5),
        ({"risk": "u2", "option": "asian_call", "strike": 50}, 0.5),
        ({"risk": "static_cvar", "option": "european_put", "strike": 50}, 0.5),
        ({"risk": "cvar", "option": "digital_call", "strike": 50}, 0.5),
    ],
)
def test_a_result_outside_proven_limits_has_not_converged(off_by, keys, amount):
    assert bounds(**SMALL, **keys).converged
    off_by(amount)
    result = bounds(**SMALL, **keys)
    assert not result.converged
    assert result.error > 0.4
    assert "outside limits" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("keys", "amount"),
    [
        ({"risk": "u2"}, -0.6),
        ({"risk": "entropic", "aversion": 0.1}, -0.4),
        ({"risk": "static_cvar", "level": 0.7}, -0.4),
        ({"risk": "static_cvar", "level": 0.7}, 0.6),
    ],
)
def test_a_risk_that_the_hedge_does_not_realise_has_not_converged(off_by, keys, amount):
    assert erpkernels.price(**SMALL, **keys).converged
    off_by(amount)
    result = erpkernels.price(**SMALL, **keys)
    assert not result.converged
    assert "realises a risk" in " ".join(result.notes)
