import json

import numpy as np
import pandas as pd
import pytest

import pipeline
from pipeline.hedging import contract_and_path
from pipeline.inputs.sweep_file import load_sweep
from pipeline.inputs.values import all_typed, checked_cell
from pipeline.sweep.studies import Sweep

DAYS = pd.bdate_range("2024-01-01", periods=120)
ADJUSTED = 90 * np.exp(np.random.default_rng(0).normal(0, 0.01, DAYS.size).cumsum())
CLOSES = ADJUSTED * np.where(np.arange(DAYS.size) < 112, 1.05, 1.02)
BOTH = pd.DataFrame({"Close": CLOSES, "Adj Close": ADJUSTED}, DAYS.rename("Date"))
SHORT = {"maturity": "28d", "periods": 4, "risk": "expectile", "paths": 0, "grids": False}


def cell_of(history, **more):
    return checked_cell(all_typed(SHORT | {"history": history} | more))


def test_returns_come_from_the_adjusted_close_and_the_spot_from_the_close():
    both, alone = cell_of(BOTH), cell_of(BOTH[["Adj Close"]])
    assert (both["spot"], alone["spot"]) == (CLOSES[-1], ADJUSTED[-1])
    assert (both["drift"], both["volatility"]) == (alone["drift"], alone["volatility"])
    assert cell_of(BOTH, start=DAYS[100])["spot"] == CLOSES[100]
    assert cell_of(BOTH, spot=7)["spot"] == 7
    assert cell_of(BOTH, history_column="Adj Close")["spot"] == ADJUSTED[-1]


def test_a_missing_close_keeps_the_last_adjustment():
    holed = BOTH.copy()
    holed.iloc[-1, 0] = np.nan
    assert cell_of(holed)["spot"] == pytest.approx(CLOSES[-1], rel=1e-12)


@pytest.mark.parametrize(
    ("more", "path"),
    [({}, 1.05 * ADJUSTED), ({"dividends": {"10d": 2}}, CLOSES), ({"dividend_yield": 0.1}, CLOSES)],
)
def test_the_path_follows_the_closes_where_there_are_dividends(more, path):
    keys = SHORT | {"history": BOTH, "start": DAYS[105]} | more
    _, seen = contract_and_path(None, None, None, keys)
    assert seen.prices[:3] == pytest.approx(path[105:116:5], rel=1e-12)


def test_a_store_that_knew_no_closes_holds_the_same_sweep():
    record = json.loads(load_sweep(SHORT | {"history": BOTH[["Adj Close"]]}).to_json())
    for part in ("fixed", "resolved"):
        del record["studies"][0][part]["history"]["closes"]
    stored = Sweep.from_json(json.dumps(record))
    assert load_sweep(SHORT | {"history": BOTH}).differences(stored) == []
    assert load_sweep(SHORT | {"history": BOTH, "spot": 7}).differences(stored) != []


@pytest.mark.slow
def test_a_run_warns_of_a_split_at_the_callers_line(tmp_path, client):
    split = BOTH["Adj Close"] / np.where(np.arange(DAYS.size) < 60, 1, 2)
    with pytest.warns(UserWarning, match="split of 2 for 1") as caught:
        pipeline.run(SHORT | {"history": split}, tmp_path / "store", client)
    assert caught[0].filename == __file__
