"""A contract with a memory of its own is one plug-in, and every operator then takes it."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from tests import oracles
from tests.helpers import DATA

PLUGIN = DATA / "plugins/shown_by_0_2_0.py"
SWEEP = f"""
plugins: [{PLUGIN}]
option: streak_call
spot: 100
strike: 99
periods: 2
paths: 20000
tolerance: 0.02
studies:
  worst: {{risk: u2, gamma: 0.004, blocks: 1}}
  tree: {{risk: [cvar, static_cvar], level: 0.6, scenarios: {DATA / "five_returns.csv"}}}
"""


def streak(prices):
    above = prices[..., 1:] > 99
    return above[..., 1] * (1.0 + above[..., 0])


pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("streak")
    (folder / "sweep.yaml").write_text(SWEEP)
    command = [sys.executable, "-m", "pipeline", "run", "sweep.yaml", "--shard", "0/1"]
    subprocess.run(command, cwd=folder, check=True)
    return xr.open_datatree(folder / "sweep.zarr", engine="zarr").load()


def test_it_is_priced_simulated_and_stored(store):
    worst, nested, static = store["worst"], *(store["tree"].isel(risk=n) for n in (0, 1))
    moves = oracles.u2_returns(0.004, [2], 2, [2000, 20])
    returns, chances = np.loadtxt(DATA / "five_returns.csv", delimiter=",", skiprows=1).T
    for sign, bound in ((1, "upper"), (-1, "lower")):
        tree = oracles.worst_case_tree(moves, streak, 2, sign, 100)
        assert worst[bound].item() == pytest.approx(tree, abs=worst.error.item() + 0.001)
        tree = oracles.nested_tree(
            {"": list(zip(returns, chances, [""] * 5, strict=True))},
            oracles.cvar({"": 0.6}),
            streak,
            2,
            sign,
        )
        assert nested[bound].item() == pytest.approx(tree, abs=1e-6)
        least = oracles.least_static_cvar(returns, chances, streak, 2, sign, 0.6)
        assert static[bound].item() == pytest.approx(sign * least, abs=static.error.item())
    for cell in (worst, nested, static):
        assert cell.converged
        assert np.isfinite(cell["grids"].value.isel(state=0)).all()
    realised = static.sel(strategy="equal_risk")
    assert (abs(realised.cvar - static.equal_risk) <= 0.02 + 4 * realised.cvar_error).all()
