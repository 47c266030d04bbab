"""Dividends, legs and observed prices land on the same rebalancing dates."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import pipeline
from erpkernels.request.books import dates_of_legs
from erpkernels.request.cell import cell_from_keywords
from erpkernels.request.dividends import cash_by_date
from pipeline.hedging import contract_and_path

NEUTRAL = {"spot": 100, "volatility": 0.2, "rate": 0.04, "drift": "rate", "paths": 0}
NEUTRAL |= {"risk": "cvar", "level": 0}
WEEKDAYS = pd.bdate_range("2024-03-11", periods=100)
FLAT = pd.Series(100.0, WEEKDAYS)


def legs(*expiries):
    return [{"option": "put", "strike": 95, "expiry": day, "quantity": 1} for day in expiries]


@pytest.mark.parametrize("start", range(5))
@pytest.mark.parametrize("ex_date", range(6, 11))
def test_a_deep_call_is_exercised_on_the_eve_of_a_large_dividend(start, ex_date):
    terms = {"start": WEEKDAYS[start], "expiry": WEEKDAYS[12], "dividends": {WEEKDAYS[ex_date]: 3}}
    terms |= {"option": "american_call", "strike": 90, "periods": "daily", "tolerance": 0.1}
    advice = pipeline.hedge(FLAT.iloc[:ex_date], **terms, **NEUTRAL)
    assert advice.exercise
    assert advice.exercised_at == advice.date == ex_date - 1 - start


@pytest.mark.parametrize("periods", ["daily", "weekly", 3, 11, 17, 20, 23, 36])
@pytest.mark.parametrize("term", [{"expiry": "2024-04-20"}, {"maturity": 0.1}])
def test_a_dividend_is_paid_on_the_first_observed_price_that_lacks_it(periods, term):
    for ex_date in WEEKDAYS[5:30].strftime("%Y-%m-%d"):
        terms = {"start": "2024-03-15", "periods": periods, "dividends": {ex_date: 1}} | term
        cell, seen = contract_and_path(FLAT, None, None, terms)
        (paid,) = np.flatnonzero(cash_by_date(cell))
        assert seen.dates[paid - 1] < ex_date <= seen.dates[paid]
        assert not seen.warnings


def test_a_tenor_in_days_is_placed_as_its_date_is():
    terms = {"start": "2024-03-15", "expiry": "2024-04-19", "periods": "daily"}
    for time in ("4d", "2024-03-19"):
        cell, _ = contract_and_path(None, None, None, terms | {"dividends": {time: 1}})
        assert np.flatnonzero(cash_by_date(cell)) == [2]


def test_month_ends_that_straddle_a_dividend_differently_are_pointed_out():
    months = pd.Series(100.0, pd.date_range("2024-02-29", periods=3, freq="ME"))
    terms = {"start": "2024-02-29", "maturity": "3m", "periods": 3, "dividends": {"2024-03-31": 1}}
    assert "go ex-dividend earlier" in contract_and_path(months, None, None, terms)[1].warnings[0]


@pytest.mark.parametrize(
    ("periods", "dates"), [("daily", [2, 70]), (140, [4, 140]), (98, [4, 98]), (49, [2, 49])]
)
def test_legs_expire_on_their_days(periods, dates):
    terms = {"start": "2024-03-15", "periods": periods, "book": legs("2024-03-19", "2024-06-21")}
    assert dates_of_legs(cell_from_keywords(terms)) == dates


def test_a_dated_book_is_priced_daily():
    def put(years):
        d = (np.log(100 / 95) + 0.06 * years) / (0.2 * years**0.5)
        return 95 * np.exp(-0.04 * years) * norm.cdf(0.2 * years**0.5 - d) - 100 * norm.cdf(-d)

    book = legs("2024-03-29", "2024-04-19")
    result = pipeline.price(book=book, start="2024-03-15", periods="daily", **NEUTRAL)
    assert result.parameters["periods"] == 25
    assert result.price == pytest.approx(put(14 / 365) + put(35 / 365), abs=0.002)
