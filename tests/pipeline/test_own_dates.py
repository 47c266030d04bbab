"""Lists of dates, calendars and curves: in files, sweeps, stores, hedges and backtests."""

import numpy as np
import pandas as pd
import pytest

import pipeline
from erpkernels import InputError
from erpkernels.request.schedule import sessions_in, timeline_of
from pipeline.commands.legs import priced_alone
from pipeline.hedging import contract_and_path
from pipeline.inputs.sweep_file import load_sweep
from pipeline.inputs.values import all_typed, checked_cell
from pipeline.sweep.fixings import note_on_fixings
from tests.helpers import ROOT, erp

TERMS = {"spot": 100, "risk": "expectile", "level": 0.7, "paths": 0}
# The New York Stock Exchange was shut on 25 December 2024, and on 1 and 9 January 2025.
HOLIDAYS = ["2024-12-25", "2025-01-01", "2025-01-09"]
SESSIONS = pd.bdate_range("2024-12-20", "2025-01-17").drop(HOLIDAYS)
NEW_YORK = TERMS | {"start": "2024-12-20", "expiry": "2025-01-17", "calendar": "nyse"}


def cell_of(**keys):
    return checked_cell(all_typed(TERMS | keys))


def swept(tmp_path, text):
    (path := tmp_path / "sweep.yaml").write_text(f"risk: cvar\nspot: 100\n{text}")
    return load_sweep(path)


def test_a_leg_alone_is_hedged_on_the_whole_books_dates():
    book = [{"option": "call", "strike": 100, "maturity": t, "quantity": 1} for t in (0.3, 1)]
    _, last = priced_alone(cell_of(book=book, periods=2, drift=0))
    same = pipeline.price(rebalancing_dates=[0.3, 0.5], drift=0, **TERMS)
    assert str(last.parameters["book"]) == "+1 call 100 at 1.0"
    assert last.upper == pytest.approx(same.upper, abs=last.error + same.error)


def test_daily_means_the_exchanges_sessions():
    cell = cell_of(**NEW_YORK, periods="daily", option="asian_call", fixings="daily")
    assert (cell["calendar"], cell["periods"], cell["fixings"]) == ("XNYS", 17, 17)
    assert timeline_of(cell).days == [session.toordinal() for session in SESSIONS]
    assert sessions_in(cell) == list(range(18))
    assert cell_of(**NEW_YORK | {"calendar": None}, periods="daily")["periods"] == 20


def test_a_daily_hedge_reads_one_close_for_each_session():
    closes = pd.Series(100.0 + np.arange(18), SESSIONS)
    _, seen = contract_and_path(closes.iloc[:9], None, None, NEW_YORK | {"periods": "daily"})
    assert seen.prices == closes.iloc[:9].tolist()


def test_listed_dates_keep_their_place_when_hedging_is_daily():
    terms = NEW_YORK | {"option": "asian_call", "fixing_dates": ["2024-12-31", "2025-01-17"]}
    daily = timeline_of(cell_of(**terms, periods="daily"))
    assert daily.days == [session.toordinal() for session in SESSIONS]
    assert daily.shares == pytest.approx(((SESSIONS - SESSIONS[0]).days / 28).tolist())


@pytest.mark.slow
def test_a_touch_between_two_rebalancing_dates_knocks_out():
    terms = NEW_YORK | {"barrier": 95, "knock": "out", "fixings": "daily", "volatility": 0.2}
    terms |= {"rebalancing_dates": ["2024-12-27", "2025-01-03"], "tolerance": 0.05, "drift": 0}
    closes = pd.Series([100.0, 100, 94, 100, 100], SESSIONS[:5])
    between, after = (pipeline.hedge(closes.iloc[:count], **terms) for count in (4, 5))
    assert between.writer == between.holdings[0][0] > 0.4
    assert between.trades == (0, 0)
    assert (after.writer, after.value) == pytest.approx((0, 0), abs=1e-3)


@pytest.mark.slow
def test_a_backtest_watches_every_session_and_trades_on_few():
    terms = {"history": ROOT / "docs/example/prices.csv", "maturity": "1m", "calendar": "XNYS"}
    terms |= {"option": "asian_call", "fixings": "daily", "risk": "expectile", "level": 0.7}
    rare, daily = (pipeline.price(periods=n, paths=2000, **terms) for n in (1, "daily"))
    outcomes = [each.backtest.simulation.outcomes["equal_risk"] for each in (rare, daily)]
    assert rare.backtest.windows == daily.backtest.windows
    assert outcomes[0].mean_turnover.tolist() == [0, 0]
    assert outcomes[1].loss_std[0] < 0.7 * outcomes[0].loss_std[0]


@pytest.mark.parametrize(
    "text",
    [
        "maturity,rate\n0.25,0.05\n1,0.035\n",
        "Tenor;Zero rate (%)\n3M;5,0\n1Y;3,5\n",
        "Zero curve\n\nyears,yield,comment\n0.25,5%,bill\n1.0,3.5%,\n",
        "tenor\trate_pct\n3m\t5\n12m\t3.5\n",
    ],
)
def test_a_curve_is_read_from_a_file(tmp_path, text):
    (path := tmp_path / "curve.csv").write_text(text)
    assert (
        all_typed({"rate_curve": path})["rate_curve"]
        == cell_of(rate_curve={0.25: 0.05, 1: 0.035})["rate_curve"]
    )


@pytest.mark.parametrize(
    "given",
    [
        "3m:5%,1y:3.5%",
        "0,25=0,05; 1=0,035",
        {"3m": "5%", "1": 0.035},
        pd.Series([0.05, 0.035], [0.25, 1.0]),
        pd.DataFrame({"tenor": ["3m", "1y"], "rate": [0.05, 0.035]}),
    ],
)
def test_a_curve_is_read_as_it_is_written(given):
    curve = cell_of(rate_curve=given)["rate_curve"]
    assert (curve.maturities, curve.values) == ((0.25, 1.0), (0.05, 0.035))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("rate_curve", "maturity,forward rate\n1,0.05\n", "no header row with the columns"),
        ("rate_curve", "days,rate\n30,0.05\n", "no header row with the columns"),
        ("rate_curve", "maturity,rate\n1,0.05\n2,\n", "line 3: rate is missing"),
        ("volatility_curve", "maturity,strike,vol\n1,100,0.2\n", "Column 'strike' is not one of"),
        ("rebalancing_dates", "time,weight\n0.5,0.3\n", "Column 'weight' is not one of"),
    ],
)
def test_a_file_that_could_mean_something_else_is_refused(tmp_path, name, text, message):
    (path := tmp_path / "file.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        cell_of(**{name: path})


def test_dates_are_read_from_text_a_file_or_pandas(tmp_path):
    days = ["2024-03-28", "2024-06-28"]
    (path := tmp_path / "dates.csv").write_text("Fixing date\n28/03/2024\n28/06/2024\n")
    stamps = pd.to_datetime(days)
    for given in (
        ",".join(days),
        path,
        stamps,
        stamps.to_series(),
        stamps.values,
        list(stamps.date),
    ):
        cell = cell_of(start="2024-01-02", rebalancing_dates=given)
        assert cell["rebalancing_dates"].times == tuple(days)


def test_a_list_or_a_curve_is_one_value_and_several_are_an_axis(tmp_path):
    (tmp_path / "low.csv").write_text("maturity,rate\n1,0.01\n")
    (one,) = swept(tmp_path, "rebalancing_dates: [3m, 0.5]\nrate_curve: {3m: 5%, 1: 0.04}").studies
    assert one.size == 1
    assert one.cell(0)["periods"] == 3
    text = (
        "rebalancing_dates: [[0.5], [0.25, 0.5], null]\nrate_curve: {low: low.csv, high: {1: 9%}}"
    )
    (several,) = swept(tmp_path, text).studies
    assert list(map(str, several.axes["rate_curve"])) == ["low", "high"]
    cells = map(several.cell, range(several.size))
    assert [(cell["periods"], cell["rate"]) for cell in cells] == [
        (periods, rate) for periods in (2, 3, 16) for rate in (0.01, 0.09)
    ]


@pytest.mark.parametrize(
    ("text", "changes"),
    [
        ("option: asian_put\nperiods: [2, 4]", True),
        ("barrier: 90\nknock: out\nperiods: [2, 4]", True),
        ("barrier: 90\nknock: out\nperiods: [2, 4]\nfixings: 4", False),
        ("periods: [2, 4]", False),
    ],
)
def test_a_sweep_says_when_the_contract_changes_with_the_periods(tmp_path, text, changes):
    assert (
        "contract changes with periods" in note_on_fixings(*swept(tmp_path, text).studies)
    ) == changes


@pytest.mark.slow
def test_a_sweep_with_its_own_dates_is_stored_resumed_reported_and_hedged(tmp_path):
    (sweep := tmp_path / "sweep.yaml").write_text(
        "risk: expectile\nlevel: 0.7\nspot: 100\npaths: 2000\ndrift: rate\noption: american_put\n"
        "exercise_dates: [[0.3], [0.3, 0.6]]\nrate_curve: {6m: 8%, 1y: 6%}\nperiods: 2\n"
        "volatility_curve: {6m: 30%, 1y: 25%}\nquantity: 10\ncost: 10bp\n"
    )
    store = tmp_path / "out.zarr"
    for _ in range(2):
        assert erp("run", sweep, "--out", store, "--workers", 1).returncode == 0
    found = pipeline.open(store)
    assert found.exercise_dates.values.tolist() == ["0.3", "0.3, 0.6"]
    assert found.converged.all()
    assert set(pipeline.open(store, "grids").time.values[0].round(9)) == {0, 0.3, 0.5, 1}
    assert erp("report", store, "--out", tmp_path / "report").returncode == 0
    said = erp("hedge", store, "--exercise-dates", "0.3", "--prices", "100,60").stdout
    assert "Date 1 of 3" in said
    assert "The buyer should exercise now" in said
