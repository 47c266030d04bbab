"""Each quote of a chain against its fair price interval."""

import json

import pandas as pd
import pytest

import pipeline
from erpkernels import InputError
from erpkernels.break_even import break_even
from erpkernels.request import quoted_terms
from erpkernels.request.cell import cell_from_keywords
from pipeline.inputs.sweep_file import load_sweep
from pipeline.screening import screen_sweep
from pipeline.sweep.studies import Sweep
from tests.helpers import DATA, bounds, erp

CHAIN = DATA / "chains/cboe_2022.csv"
MODEL = {"volatility": 0.2, "drift": "rate", "risk": "expectile", "level": 0.55, "periods": 3}
CALL = {"spot": 100, "strike": 102, "maturity": 0.25, "volatility": 0.2, "drift": 0, "periods": 3}


def cells_of(quotes=CHAIN, **keys):
    return list(screen_sweep(quotes, keys)[0].cells())


@pytest.mark.slow
def test_each_verdict_follows_from_the_quotes_own_interval(client):
    terms = CALL | {"risk": "expectile", "level": 0.6}
    alone = bounds(**terms)
    chain = [
        {"option": "call", "strike": 102, "maturity": 0.25, "bid": alone.upper + 0.1, "ask": 9},
        {"option": "call", "strike": 104, "maturity": 0.25, "bid": 0.0, "ask": 0.5},
        {"option": "call", "strike": 106, "maturity": 0.25, "bid": 0.0, "ask": 9},
    ]
    found = pipeline.screen(chain, client=client, **terms | {"strike": None, "maturity": None})
    assert found.verdict.tolist() == ["rich", "cheap", "inside"]
    both = found.error[0] + alone.error
    assert (found.lower[0], found.upper[0]) == pytest.approx((alone.lower, alone.upper), abs=both)
    assert (found.break_even[:2] > 0.6).all()
    assert pd.isna(found.break_even[2])


@pytest.mark.parametrize(
    ("risk", "name", "value", "bound"),
    [
        ("expectile", "level", 0.83, "upper"),
        ("cvar", "level", 0.3, "lower"),
        pytest.param("semideviation", "weight", 0.2, "upper", marks=pytest.mark.slow),
        pytest.param("entropic", "aversion", 0.6, "lower", marks=pytest.mark.slow),
        pytest.param("static_cvar", "level", 0.7, "upper", marks=pytest.mark.slow),
    ],
)
def test_a_quote_at_a_bound_breaks_even_where_that_bound_was_found(risk, name, value, bound):
    premium = getattr(bounds(**CALL, risk=risk, **{name: value}), bound)
    cell = cell_from_keywords(CALL | {"risk": risk, name: 0.75})
    found = break_even(cell, *((premium, 50) if bound == "upper" else (0, premium)))
    again = getattr(bounds(**CALL, risk=risk, **{name: found}), bound)
    assert again == pytest.approx(premium, abs=cell["tolerance"])


def test_filters_choose_quotes_and_move_no_forward():
    every = cells_of(**MODEL)
    some = cells_of(**MODEL, max_maturity="2m", min_moneyness=0.95, max_moneyness=1.05)
    assert (len(every), len(some)) == (28, 6)
    assert all(cell in every for cell in some)
    assert {cell["expiry"] for cell in cells_of(**MODEL, expiry="2024-06-21")} == {"2024-06-21"}


def test_american_quotes_are_priced_as_american():
    options = {cell["option"] for cell in cells_of(**MODEL, style="american")}
    assert options == {"american_call", "american_put"}


@pytest.mark.slow
def test_a_store_keeps_the_trades_of_a_static_hedge(tmp_path, client):
    chain = [{"option": "call", "strike": 102, "maturity": 0.25, "bid": 3.0, "ask": 3.2}]
    sweep = CALL | {"risk": "cvar", "quotes": chain, "max_contracts": [0, 1], "paths": 100}
    results = pipeline.open(pipeline.run(sweep, tmp_path / "s", client).store).load()
    assert results.upper[0] > 4 > results.upper[1] == pytest.approx(3.2, abs=0.01)
    trades = json.loads(results.trades.values[1])
    assert [(own["party"], own["price"]) for own in trades] == [("writer", 3.2), ("buyer", 3.0)]


def test_a_sweep_fits_once_and_its_store_keeps_the_fit(monkeypatch):
    sweep = load_sweep({"quotes": CHAIN, "fit": "merton", "strike": [95, 105], "maturity": 0.25})
    monkeypatch.setattr(quoted_terms, "_fit", lambda *_: pytest.fail("fitted again"))
    first, second = Sweep.from_json(sweep.to_json()).cells()
    assert first["jump_intensity"] == second["jump_intensity"] > 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"strike": 100}, "each quote is the contract"),
        ({"min_moneyness": 2}, "No quote passes the filters"),
        ({"risk": "shortfall"}, "no interval"),
    ],
)
def test_what_cannot_be_screened_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        cells_of(**keys)


@pytest.mark.slow
def test_the_command_writes_a_csv_resumes_and_has_a_report(tmp_path):
    flags = [f"--{name}={value}" for name, value in MODEL.items()]
    first = erp("screen", CHAIN, *flags, "--workers=1", cwd=tmp_path)
    assert first.returncode == 0, first.stderr
    assert "28 quotes of 2024-03-15" in first.stderr
    assert "relative to your model" in first.stdout
    table = pd.read_csv(tmp_path / "cboe_2022-screen.csv")
    assert (table.verdict == "rich").tolist() == (table.bid > table.upper).tolist()
    assert set(table.verdict) >= {"rich", "inside"}
    seconds = pipeline.open(store := tmp_path / "cboe_2022-screen.zarr").seconds.load()
    assert erp("screen", CHAIN, *flags, "--workers=1", cwd=tmp_path).returncode == 0
    assert pipeline.open(store).seconds.equals(seconds)
    assert erp("report", store, "--out", tmp_path / "report").returncode == 0
    assert "The quotes over each" in (tmp_path / "report/index.html").read_text(encoding="utf-8")
