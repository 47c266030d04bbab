import csv
import io
import json
import shutil

import numpy as np
import pytest
import xarray as xr

import erpkernels
import pipeline
from erpkernels.markets.paths import Stream, batches
from erpkernels.request.assemble import market_of
from erpkernels.state import StateSpace
from pipeline.report import write_report
from tests.erpkernels.test_nested import CHAIN, table
from tests.helpers import ROOT, erp


@pytest.mark.parametrize(
    "keys",
    [
        {"option": "american_put", "rate": 0.1, "strike": 1040, "drift": -0.1},
        {"option": "asian_call", "risk": "entropic", "aversion": 0.02, "rate": 0.02},
        {"option": "lookback_put", "risk": "cvar", "level": 0.6, "scenarios": table(CHAIN)},
        {"risk": "static_cvar", "buyer_risk": "disutility", "aversion": 0.05},
    ],
    ids=["american", "asian", "chain", "wealth"],
)
def test_advice_along_a_simulated_path_is_what_the_simulation_did(keys):
    keys = keys | {"periods": 6, "paths": 1, "tolerance": 1, "seed": 2}
    result = erpkernels.price(**keys)
    market = market_of(result.parameters)
    path = list(next(batches(market, 1, 2, Stream.TEST, StateSpace(market.spot, market.axes))))
    discounted = np.array([state.price[0] for state in path])
    states = (
        [market.regimes[int(np.ravel(s.regime)[0])] for s in path] if "scenarios" in keys else []
    )
    advice = erpkernels.hedge(
        discounted * np.exp(market.rate * np.arange(7) / 6), states=states, **keys
    )

    holdings, outcome = np.array(advice.holdings[:-1]), result.simulation.outcomes["equal_risk"]
    assert holdings.mean(axis=0) == pytest.approx(outcome.mean_position, abs=1e-9)
    assert np.diff(discounted) @ holdings + [result.price, -result.price] == pytest.approx(
        outcome.portfolio_mean
    )


def test_exercise_and_leaving_the_set():
    put = {"option": "american_put", "rate": 0.05, "periods": 4, "gamma": 0.004}
    start, crash, later = (erpkernels.hedge(p, **put) for p in ([], [1000, 700], [1000, 700, 1000]))
    assert (start.date, start.exercise, start.inside_set) == (0, False, True)
    assert start.writer < 0 < start.buyer
    assert (crash.exercise, crash.writer, crash.inside_set, crash.left_set_at) == (
        True,
        0,
        False,
        1,
    )
    assert (later.exercise, later.exercised_at, later.writer) == (False, 1, 0)
    assert erpkernels.hedge([1000, 700, 800], unexercised=True, **put).writer < 0
    with pytest.raises(erpkernels.InputError, match="first price is 990, but the spot is 1000"):
        erpkernels.hedge([990], **put)


@pytest.mark.slow
def test_from_a_price_file_to_a_report_a_hedge_and_a_csv(client, tmp_path):
    shutil.copy(ROOT / "docs/example/prices.csv", tmp_path / "=prices.csv")
    (tmp_path / "s.yaml").write_text(
        "history: =prices.csv\nmaturity: 0.25\nperiods: 4\nmoneyness: [ATM, OTM]\npaths: 1000"
    )
    printed = erp("run", "s.yaml", "--dry-run", cwd=tmp_path).stderr
    assert "column Close, 2,087 prices from 2017-01-02 to 2024-12-31" in printed
    pipeline.run(tmp_path / "s.yaml", tmp_path / "store", client)
    first = pipeline.price(
        history=tmp_path / "=prices.csv", maturity=0.25, periods=4, moneyness="OTM"
    )
    (tmp_path / "=prices.csv").unlink()  # the store holds all that is needed

    page = write_report(tmp_path / "store", tmp_path / "report").read_text(encoding="utf-8")
    assert "only 9 are independent" in page
    advice = json.loads(erp("hedge", "store", "--moneyness", "otm", "--json", cwd=tmp_path).stdout)
    assert advice["price"] == first.price
    assert advice["writer"] == pytest.approx(first.grids.hedge[0, 0, 0, 32], abs=1e-6)
    assert "--moneyness, one of ATM, OTM" in erp("hedge", "store", cwd=tmp_path).stderr

    rows = list(csv.DictReader(io.StringIO(erp("export", "store", cwd=tmp_path).stdout)))
    stored = xr.open_zarr(tmp_path / "store")
    assert [(row["moneyness"], row["status"], row["history"]) for row in rows] == [
        (m, "done", "'=prices.csv") for m in ("ATM", "OTM")
    ]
    assert [float(row["price"]) for row in rows] == stored.price.values.tolist()
    assert float(rows[1]["loss_black_scholes_buyer_0.99"]) == stored.loss.sel(
        moneyness="OTM", strategy="black_scholes", party="buyer", quantile=0.99
    )
