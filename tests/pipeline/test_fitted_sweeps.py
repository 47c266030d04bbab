"""A sweep fits GARCH once, and its store keeps the fit."""

import json
import tarfile

import pytest

from erpkernels.markets import fitting
from erpkernels.pricing import price_cell
from pipeline.inputs.sweep_file import load_sweep
from pipeline.store.store import Store
from pipeline.sweep.studies import Sweep
from tests.helpers import ROOT

RELEASE = ROOT / "tests/released/0.2.0"
FITTED = {"history": ROOT / "docs/example/prices.csv", "fit": "garch", "maturity": 1 / 261}
FITTED |= {"periods": 1, "risk": "cvar", "level": 0.5, "paths": 10, "grids": False}


def forbid_fits(monkeypatch):
    monkeypatch.setattr(fitting, "_fit", lambda history: pytest.fail("fitted again"))


def test_workers_price_and_backtest_with_the_stored_fits(monkeypatch):
    sweep = load_sweep(FITTED | {"start": ["2023-06-01", "2024-06-03"]})
    forbid_fits(monkeypatch)
    first, second = Sweep.from_json(sweep.to_json()).cells()
    assert first["initial_volatility"] != second["initial_volatility"]
    assert price_cell(first).backtest.windows > 0


def test_another_machines_fit_is_the_same_sweep_but_another_request_is_not():
    sweep = load_sweep(FITTED)
    volatility = sweep.studies[0].resolved["volatility"]
    stored = Sweep.from_json(sweep.to_json().replace(str(volatility), str(volatility + 1e-8)))
    assert sweep.differences(stored) == []
    assert stored.studies[0].cell(0)["volatility"] == volatility + 1e-8
    (difference,) = load_sweep(FITTED | {"volatility": 0.3}).differences(stored)
    assert difference.startswith("volatility is")


@pytest.mark.slow
def test_a_store_of_0_2_0_keeps_the_fit_that_it_began_with(tmp_path, monkeypatch):
    with tarfile.open(RELEASE / "stores.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    store = Store.open(tmp_path / "half.zarr")
    store.require(load_sweep(RELEASE / "sweep.yaml"))
    forbid_fits(monkeypatch)
    then = json.loads(store.attributes["sweep"])["studies"][-1]["resolved"]
    cell = store.sweep.studies[-1].cell(1)
    for values in (cell, fitting.fitted_garch(cell["history"])):
        assert [values[name] for name in fitting.FITTED] == [then[name] for name in fitting.FITTED]
