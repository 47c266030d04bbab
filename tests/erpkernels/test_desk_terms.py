"""A contract in dates, tenors and ratios is the same cell as one in plain numbers."""

import datetime

import numpy as np
import pandas as pd
import pytest

from erpkernels import History, InputError
from erpkernels.request.cell import cell_from_keywords

DATES = pd.bdate_range("2022-01-03", "2024-06-28")
PRICES = 100 * np.exp(np.random.default_rng(1).normal(0, 0.01, DATES.size).cumsum())
HISTORY = History(DATES, PRICES)


def cell(**keywords):
    return cell_from_keywords(keywords)


@pytest.mark.parametrize(
    ("spoken", "plain"),
    [
        ({"maturity": "30d"}, {"maturity": 30 / 365}),
        ({"maturity": "2 Weeks"}, {"maturity": 14 / 365}),
        ({"maturity": "6M", "periods": "monthly"}, {"maturity": 0.5, "periods": 6}),
        ({"maturity": "1.5y", "periods": "weekly"}, {"maturity": 1.5, "periods": 78}),
        ({"periods": "daily"}, {"periods": 252}),
        ({"maturity": "3d", "periods": "monthly"}, {"maturity": 3 / 365, "periods": 1}),
        ({"spot": 100, "moneyness": 1.1}, {"spot": 100, "strike": 110}),
        ({"option": "european_put", "moneyness": 0.9}, {"option": "european_put", "strike": 900}),
        ({"rate": 0.03, "drift": "rate"}, {"rate": 0.03, "drift": 0.03}),
        ({"rate": 0.03, "buyer_drift": "rate"}, {"rate": 0.03, "buyer_drift": 0.03}),
        ({"drift": "rate", "buyer_risk": "u1"}, {"drift": 0, "buyer_risk": "u1"}),
    ],
)
def test_words_become_numbers(spoken, plain):
    assert cell(**spoken) == cell(**plain)


@pytest.mark.parametrize("kind", [str, datetime.date.fromisoformat, pd.Timestamp, np.datetime64])
def test_a_year_between_dates_has_365_days(kind):
    found = cell(start=kind("2024-01-02"), expiry=kind("2025-01-02"))
    assert (found["start"], found["maturity"]) == ("2024-01-02", 366 / 365)


@pytest.mark.parametrize("days", range(3, 17))
@pytest.mark.parametrize("start", ["2024-03-04", "2024-03-08", "2024-03-09"])
def test_daily_up_to_an_expiry_is_each_weekday(start, days):
    expiry = np.datetime64(start) + days
    found = cell(start=start, expiry=expiry, periods="daily")
    assert found["periods"] == np.busday_count(np.datetime64(start) + 1, expiry + 1)


def test_daily_prices_serve_a_contract_within_one_week():
    found = cell(history=HISTORY, start="2024-03-04", expiry="2024-03-08", periods="daily")
    assert found["periods"] == 4


def test_a_live_contract_does_not_change_as_its_history_grows():
    terms = {"start": "2024-03-02", "expiry": "2024-06-21", "moneyness": 1.05}  # a Saturday
    friday = HISTORY.dates.index("2024-03-01")
    then, now = (cell(history=history, **terms) for history in (HISTORY.until(friday), HISTORY))
    assert then == now
    assert now["spot"] == PRICES[friday]


def test_without_a_start_the_option_is_written_on_the_last_day_of_the_history():
    assert cell(history=HISTORY, expiry="2024-07-28")["maturity"] == 30 / 365


def scaled(rows, factor):
    prices = PRICES.copy()
    prices[rows] *= factor
    return History(DATES, prices)


WILD = History(DATES, 100 * 1.3 ** (np.arange(DATES.size) % 2))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"expiry": "2024-06-21"}, "Give start"),
        ({"start": "2024-06-21", "expiry": "2024-06-21"}, "must be after the start"),
        ({"start": "2024-01-02", "expiry": "2024-06-21", "maturity": 1}, "Both maturity"),
        ({"start": "2024-01-02", "expiry": "2224-06-21"}, "makes maturity 200"),
        ({"start": "2024-02-30"}, "must be a date"),
        ({"maturity": "0d"}, "a tenor such as 30d"),
        ({"maturity": 50, "periods": "daily"}, "makes periods 12600"),
        ({"moneyness": 105}, "For 105%, write 1.05"),
        ({"ticker": "AAA"}, "only to a history that is read from a file"),
        ({"history": pd.Series(PRICES)}, "is a Series.*call pipeline.price"),
        ({"history": HISTORY, "start": "2020-01-02"}, "begins on 2022-01-03"),
        ({"history": HISTORY, "start": "2024-09-02"}, "66 days older.*set spot"),
        ({"history": WILD, "drift": 0}, r"makes volatility 4.*\(0, 3\].*set volatility"),
        ({"history": scaled([3, 4, 9], 100)}, "others: 2022-01-06, 2022-01-07, 2022-01-14\\."),
        ({"history": scaled([0], 0.01)}, "others: 2022-01-03\\."),
        ({"history": scaled([-1], 1000)}, "others: 2024-06-28\\."),
    ],
)
def test_what_cannot_be_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        cell(**keywords)


def test_a_crash_is_no_bad_price():
    crashed = scaled(slice(300, None), 0.2)
    assert cell(history=crashed)["spot"] == crashed.prices[-1]
