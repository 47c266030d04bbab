"""Values as they are typed, or as a notebook holds them."""

import numpy as np
import pandas as pd
import pytest

from erpkernels import InputError, Scenarios
from pipeline.inputs.sweep_file import load_sweep
from pipeline.inputs.values import all_typed
from tests.pipeline.price_files import CLEAN, SERIES

SHORT = {"maturity": 0.1, "periods": 2}


def typed(**keywords):
    (value,) = all_typed(keywords).values()
    return value


def axis(**keywords):
    (labels,) = load_sweep(keywords).studies[0].axes.values()
    return labels


@pytest.mark.parametrize(
    ("name", "text", "one"),
    [
        ("strike", "900,1000", "900.1"),
        ("spot", "500,2000", "500.2"),
        ("strike", "1100,900", "1100.9"),
        ("strike", "900,950", "900950 or 900.95"),
        ("strike", "900 950", "900950"),
        ("strike", "100,102.5", "100102.5"),
        ("strike", "90,95", "90.95"),
        ("strike", "90,95,100", "9095100"),
        ("maturity", "1,2", "1.2"),
        ("periods", "4,100", "4100"),
    ],
)
def test_what_could_be_a_list_is_refused_with_both_fixes(name, text, one):
    items = ", ".join(text.replace(",", " ").split())
    with pytest.raises(InputError, match=rf"write {one}\. .*{name}: \[{items}\]"):
        typed(**{name: text})


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("volatility", "0,1283", 0.1283),
        ("volatility", "12,5%", 0.125),
        ("volatility", "1,5", 1.5),
        ("spot", "246,25", 246.25),
        ("spot", "1,1003", 1.1003),
        ("spot", "90,95 €", 90.95),
        ("spot", "$900,950", 900950),
        ("moneyness", "1,05", 1.05),
        ("moneyness", "105%", 1.05),
        ("spot", "1,200.50", 1200.5),
        ("paths", "12,500", 12_500),
        ("paths", "100,000", 100_000),
        ("paths", "1,250,000", 1_250_000),
        ("expiry", "21 Jun 2024", "2024-06-21"),
        ("expiry", "06/21/2024", "2024-06-21"),
        ("expiry", "03.04.2024", "2024-04-03"),
        ("expiry", "20240621", "2024-06-21"),
    ],
)
def test_what_can_be_only_one_value_is_read(name, text, value):
    assert typed(**{name: text}) == value


@pytest.mark.parametrize(
    ("text", "message"),
    [("03/04/2024", "2024-03-04 or 2024-04-03"), ("June 2024", "a date"), ("45000", "a date")],
)
def test_a_day_is_never_guessed(text, message):
    with pytest.raises(InputError, match=message):
        typed(expiry=text)


def test_within_a_list_a_comma_is_decimal(tmp_path):
    (tmp_path / "s.yaml").write_text("strike: [90,95; 100,5]")
    assert load_sweep(tmp_path / "s.yaml").studies[0].axes == {"strike": [90.95, 100.5]}


@pytest.mark.parametrize(
    ("keywords", "labels"),
    [
        ({"volatility": np.arange(0.1, 0.35, 0.1)}, [0.1, 0.2, 0.3]),
        ({"volatility": np.arange(0.1, 0.35, 0.1, dtype="float32")}, [0.1, 0.2, 0.3]),
        ({"volatility": pd.Index(np.arange(1, 4) * 0.1)}, [0.1, 0.2, 0.3]),
        ({"drift": pd.Series(np.arange(-0.3, 0.15, 0.1))}, [-0.3, -0.2, -0.1, 0, 0.1]),
        ({"maturity": np.arange(1, 3) / 12}, [1 / 12, 2 / 12]),
        ({"gamma": np.array([1e-15, 1e-3])}, [1e-15, 1e-3]),
        ({"periods": range(2, 7, 2)}, [2, 4, 6]),
        ({"risk": np.array(["u1", "cvar"])}, ["u1", "cvar"]),
        ({"start": pd.date_range("2024-01-01", periods=2)}, ["2024-01-01", "2024-01-02"]),
        ({"volatility": {"from": "10%", "to": 0.3, "step": "10%"}}, [0.1, 0.2, 0.3]),
        ({"strike": {"from": 1000, "to": 900, "step": 40}}, [1000, 960, 920]),
        ({"maturity": {"from": "1m", "to": "3m", "step": "1m"}}, [1 / 12, 2 / 12, 0.25]),
        (
            {"start": {"from": "2024-02-22", "to": "2024-03-07", "step": "1w"}},
            ["2024-02-22", "2024-02-29", "2024-03-07"],
        ),
    ],
)
def test_labels_are_the_numbers_that_were_meant(keywords, labels):
    assert axis(**keywords) == labels


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"strike": {"from": 1, "to": 2, "step": 0}}, "never leads to its end"),
        ({"strike": {"from": 1, "to": 2, "step": 1e-9}}, "Give a larger step"),
        ({"strike": {"from": 1, "to": 2, "step": 1, "count": 2}}, "a range such as"),
        ({"periods": {"from": 1, "to": 2, "step": 0.5}}, "whole number"),
        ({"start": {"from": "2024-01-01", "to": "2025-01-01", "step": "1y"}}, "days or weeks"),
        ({"strike": np.ones((2, 2))}, "must be a number"),
        ({"history": SERIES.reset_index(drop=True)}, "column of dates"),
        ({"history": SERIES[:0]}, "no data"),
        ({"history": -SERIES}, "Close, row 1: .* not a positive price"),
        ({"scenarios": SERIES.to_frame()}, "no column named return"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(InputError, match=message):
        load_sweep(keywords)


@pytest.mark.parametrize(
    "held",
    [
        SERIES,
        SERIES.rename(None).rename_axis(None),
        SERIES.tz_localize("Asia/Tokyo"),
        SERIES.to_period("D"),
        SERIES.asfreq("D").astype("Float64"),
        SERIES.rename(index=str)[::-1],
        SERIES.reset_index(),
        SERIES.to_frame().assign(Open=1.5, Volume=7),
        pd.concat({"A": SERIES.to_frame().assign(Open=1.5)}, axis=1).swaplevel(axis=1),
        pd.concat({"A": SERIES}, names=["Ticker"]),
    ],
    ids=range(10),
)
def test_pandas_serves_as_a_history(held):
    assert typed(history=held) == CLEAN


def test_pandas_serves_as_scenarios_and_on_an_axis():
    returns = SERIES.pct_change().dropna()
    assert typed(scenarios=returns) == Scenarios(returns.tolist())
    table = pd.DataFrame({"Return": [-0.1, 0.1], "Probability": [0.4, 0.6]})
    assert typed(scenarios=table) == Scenarios([-0.1, 0.1], [0.4, 0.6])
    labels = axis(history=[SERIES, 2 * SERIES, SERIES.to_frame()], **SHORT)
    assert list(map(str, labels)) == ["Close", "Close 2", "DataFrame 3"]


def test_in_python_a_split_is_a_warning():
    with pytest.warns(UserWarning, match="2023-12-12. Is that an unadjusted split of 3 for 2"):
        typed(history=SERIES.where(SERIES.index < "2023-12-12", SERIES / 1.5))


@pytest.mark.parametrize("start", ["2023-12-01", ["2023-11-01", "2023-12-01"]])
def test_a_sweep_stays_the_same_as_its_history_grows(start):
    then, now = (
        load_sweep({"history": history, "start": start, **SHORT})
        for history in (SERIES[:"2023-12-04"], SERIES)
    )
    assert now == then


def test_a_rule_tells_sweeps_apart_though_each_cell_has_another_number():
    one, other = (load_sweep({"maturity": [0.1, 0.2], "periods": p}) for p in ("daily", "weekly"))
    assert one.differences(other) == ["periods is weekly in the store and daily here"]
    starts = {"start": ["2023-11-01", "2023-12-01"], **SHORT}
    one, other = (load_sweep({"history": prices, **starts}) for prices in (SERIES, 2 * SERIES))
    assert one.differences(other)[0].startswith("history is Close (contents")
