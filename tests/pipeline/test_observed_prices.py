"""The path of a live contract, from whatever holds its prices."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import erpkernels
import pipeline
from erpkernels import InputError
from pipeline.cli import app
from pipeline.hedging import contract_and_path
from tests.pipeline.price_files import CLEAN, SERIES


def path(prices=None, **parameters):
    return contract_and_path(prices, None, None, parameters)[1]


def test_prices_come_as_text_an_array_a_column_or_a_dated_file(tmp_path):
    (tmp_path / "column").write_text('price\n100;\n"101,5"\n')
    numbers = [100, 101.5]
    undated = (np.array(numbers), pd.Series(numbers), pd.DataFrame(numbers), pd.Index(numbers))
    for prices in ("100, 101.5", tmp_path / "column", numbers, *undated):
        assert path(prices).prices == numbers
    days = (1, 2, 3, 4, 5, 8, 9, 10, 11, 12, 15, 16)
    (tmp_path / "daily").write_text(
        "Date,Close\n" + "".join(f"2024-01-{day:02},{day}\n" for day in days)
    )
    assert path(str(tmp_path / "daily"), periods=52).prices == [1, 8, 15]
    assert path(str(tmp_path / "daily"), periods=252).prices == list(days)


WEEKLY = {"start": "2023-12-01", "expiry": "2023-12-29", "periods": "weekly"}


@pytest.mark.parametrize(
    ("today", "terms", "days"),
    [
        ("2023-12-01", WEEKLY, [1]),
        ("2023-12-14", WEEKLY, [1, 8]),
        ("2023-12-15", WEEKLY, [1, 8, 15]),
        ("2024-01-12", WEEKLY, [1, 8, 15, 22, 29]),
        ("2023-12-08", WEEKLY | {"start": "2023-12-02", "expiry": "2023-12-30"}, [1, 8]),
        ("2023-12-12", WEEKLY | {"periods": "daily"}, [1, 4, 5, 6, 7, 8, 11, 12]),
    ],
)
def test_the_history_gives_the_path_since_the_start(today, terms, days):
    dates = [f"2023-12-{day:02}" for day in days]
    for seen in (path(history=SERIES[:today], **terms), path(SERIES[:today], **terms)):
        assert (seen.dates, seen.prices) == (dates, SERIES[dates].tolist())


def test_a_holiday_keeps_the_price_before_it_and_a_hole_is_refused():
    seen = path(history=SERIES.drop(pd.Timestamp("2023-12-25")), **WEEKLY | {"periods": "daily"})
    assert seen.dates[-6:] == [f"2023-12-{day}" for day in (22, 22, 26, 27, 28, 29)]
    with pytest.raises(InputError, match="no price near rebalancing date 2, 11 days after"):
        path(history=SERIES.drop(SERIES["2023-12-05":"2023-12-20"].index), **WEEKLY)


def test_month_ends_serve_monthly_hedging():
    months = pd.Series(CLEAN.prices, pd.date_range("2010-01-31", periods=140, freq="ME"))
    seen = path(history=months, start="2020-02-29", maturity="3m", periods="monthly")
    assert seen.dates == ["2020-02-29", "2020-03-31", "2020-04-30", "2020-05-31"]


def test_a_spot_that_is_set_starts_the_path():
    assert path(history=SERIES, spot=251, **WEEKLY).prices[:2] == [251, SERIES["2023-12-08"]]


def test_a_split_since_the_start_is_pointed_out():
    split = SERIES.where(SERIES.index < "2023-12-12", SERIES / 2)
    assert "2023-12-12. Is that an unadjusted split of 2" in path(split, **WEEKLY).warnings[0]


@pytest.mark.parametrize(
    ("lows", "warned"), [([6], True), ([20], True), ([8], False), ([6, 15], False), ([], False)]
)
def test_a_touch_of_the_barrier_is_pointed_out_if_no_watched_date_saw_one(lows, warned):
    prices = pd.Series(100.0, pd.bdate_range("2023-11-20", "2023-12-21"))
    prices[["2023-11-22", *(f"2023-12-{day:02}" for day in lows)]] = 95
    seen = path(prices, spot=100, barrier=95, knock="out", **WEEKLY)
    touches = [text for text in seen.warnings if "touched the down-and-out barrier at 95" in text]
    assert len(touches) == warned
    assert all(f"2023-12-{lows[0]:02}" in text for text in touches)


def test_the_command_and_python_give_the_advice_for_the_plain_path(tmp_path):
    table = pd.DataFrame({"A": SERIES, "B": SERIES / 2})[:"2023-12-18"]
    table.to_csv(tmp_path / "p.csv")
    plain = erpkernels.hedge(
        SERIES[["2023-12-01", "2023-12-08", "2023-12-15"]],
        history=CLEAN.until(CLEAN.dates.index("2023-12-01")),
        maturity=28 / 365,
        periods=4,
    )
    assert plain.date == 2
    assert pipeline.hedge(history=table, ticker="A", **WEEKLY) == plain
    flags = WEEKLY | {"history": tmp_path / "p.csv", "ticker": "A", "threads": 2}
    done = CliRunner().invoke(app, ["hedge", "--json", *(f"--{k}={v}" for k, v in flags.items())])
    assert json.loads(done.stdout)["holdings"] == list(map(list, plain.holdings))
    assert "2023-12-01, 2023-12-08, 2023-12-15" in done.stderr
