"""Hedges and a second stock in flags, files, stores and reports."""

import json

import numpy as np
import pandas as pd
import pytest

import pipeline
from erpkernels import InputError
from pipeline.report import general
from pipeline.report.instruments import added_instruments
from pipeline.report.results import Results
from pipeline.store.store import Store
from tests.helpers import DATA, erp

pytestmark = pytest.mark.slow

SHARED = {"spot": 100, "maturity": 0.25, "periods": 2, "risk": "cvar", "level": 0.7}
SHARED |= {"tolerance": 0.05}
STUDIES = {
    "hedges": {"hedges": {"two": "call, put 0.9", "none": [], "one": [{"option": "call"}]}},
    "proxy": {"min_shares": 0, "max_shares": 0, "correlation": [0.2, 0.9]},
    "spread": {"option": "american_put", "written_on": "basket", "second_weight": -1}
    | {"strike": [-2, 0], "correlation": 0.5},
    "pairs": {"scenarios": DATA / "pair_returns.csv", "written_on": ["first", "worst"]},
}


@pytest.fixture(scope="module")
def store(tmp_path_factory, client):
    out = tmp_path_factory.mktemp("instruments") / "store"
    assert not pipeline.run(SHARED | {"paths": 2_000, "studies": STUDIES}, out, client).failures
    return out


def results_of(store, name):
    opened = Store.open(store)
    return Results(opened, next(study for study in opened.sweep.studies if study.name == name))


def test_the_store_has_a_position_for_each_instrument(store):
    stored = pipeline.open(store, "hedges").sel(hedges="two")
    alone = pipeline.price(**SHARED, hedges="call, put 0.9", paths=0).first_positions["writer"]
    assert stored.instrument_name.values[:4].tolist() == [*alone, ""]
    assert stored.first_positions.sel(party="writer")[:3].values.tolist() == [*alone.values()]
    assert stored.first_hedge.sel(party="writer") == alone["stock"]
    grids = pipeline.open(store, "hedges/grids").sel(hedges="two")
    np.testing.assert_array_equal(grids.positions.sel(instrument=0), grids.hedge)


def test_a_better_proxy_is_held_more_and_narrows_the_interval(store):
    stored = pipeline.open(store, "proxy")
    assert stored.instrument_name.values[0, :2].tolist() == ["stock", "second_stock"]
    worse, better = stored.first_positions.sel(party="writer", instrument=1).values
    assert 0 < worse < better
    assert stored.equal_risk[1] < stored.equal_risk[0]


def test_the_report_lists_the_hedges_from_the_fewest(store):
    _, table = added_instruments(results_of(store, "hedges").cell(0))
    stored = pipeline.open(store, "hedges").equal_risk.sel(hedges=["none", "one", "two"])
    assert [row[0] for row in table.rows] == ["stock alone", "one", "two"]
    assert [row[5].value for row in table.rows[1:]] == np.diff(stored).tolist()


@pytest.mark.parametrize("name", STUDIES)
def test_each_study_has_a_value_surface(store, name):
    parts = general.section(results_of(store, name)).parts
    assert f"{name} value" in [getattr(part, "name", "") for part in parts]


def test_a_store_of_two_stocks_resumes_and_advises(store, client):
    again = pipeline.run(SHARED | {"paths": 2_000, "studies": STUDIES}, store, client, verify=True)
    assert not again.failures
    flags = "--study", "spread", "--strike", "0", "--prices", "100,99", "--second-prices", "100,103"
    advice = json.loads(erp("hedge", store, *flags, "--unexercised", "--json").stdout)
    assert (
        advice["positions"]["writer"]["stock"] < 0 < advice["positions"]["writer"]["second_stock"]
    )


@pytest.fixture
def two_tickers(tmp_path):
    """With a row for each ticker and day. BBB lacks every seventh day."""
    shocks = np.random.default_rng(0).standard_normal((2, 300)) * 0.01
    first, second = 50 * np.exp(np.cumsum([shocks[0], shocks[0] + shocks[1]], axis=1)).round(6)
    days = pd.bdate_range("2023-01-02", periods=300)
    wide = pd.DataFrame({"AAA": first, "BBB": second}, days.rename("Date"))
    wide.iloc[3::7, 1] = np.nan
    long = wide.melt(var_name="Ticker", value_name="Close", ignore_index=False).dropna()
    long.to_csv(tmp_path / "long.csv")
    wide.to_csv(tmp_path / "wide.csv")
    return wide.dropna(), tmp_path


PAIR = {"ticker": "AAA", "second_ticker": "bbb", "maturity": "2w", "periods": 2}
PAIR |= {"risk": "cvar", "level": 0.7, "tolerance": 0.05, "min_shares": 0, "max_shares": 0}


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_two_tickers_are_estimated_on_the_dates_that_both_have(two_tickers, layout):
    both, folder = two_tickers
    with pytest.warns(UserWarning, match="Only the dates that both stocks have"):
        cell = pipeline.price(history=folder / f"{layout}.csv", **PAIR, paths=0).parameters
    assert cell["correlation"] == pytest.approx(np.log(both).diff().corr().iloc[0, 1])
    assert (cell["spot"], cell["second_spot"]) == pytest.approx(both.iloc[-1].tolist())


@pytest.mark.filterwarnings("ignore:.*Only the dates")
def test_advice_takes_both_paths_from_the_history(two_tickers):
    both, folder = two_tickers
    start, later = both.index[-6], both.index[-6] + pd.Timedelta(weeks=1)
    keys = PAIR | {"history": folder / "long.csv", "start": str(start.date())}
    first, second = (both[ticker].asof([start, later]).tolist() for ticker in both)
    assert (
        pipeline.hedge(**keys).positions
        == pipeline.hedge(first, second_prices=second, **keys).positions
    )


def test_a_ticker_that_is_missing_or_shares_few_dates_is_refused(two_tickers):
    both, folder = two_tickers
    with pytest.raises(InputError, match=r"CCC.*AAA, BBB"):
        pipeline.price(history=folder / "long.csv", **PAIR | {"second_ticker": "CCC"})
    with pytest.raises(InputError, match="have the same prices"):
        pipeline.price(history=folder / "long.csv", **PAIR | {"second_ticker": "AAA"})
    both.iloc[:120, 0], both.iloc[130:, 1] = np.nan, np.nan
    with pytest.raises(InputError, match="only 10 dates in common: AAA has"):
        pipeline.price(history=both, **PAIR)
