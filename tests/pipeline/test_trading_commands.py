import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pipeline
from erpkernels import InputError
from pipeline.cli import app

KEYS = {"spot": 100, "maturity": 0.5, "periods": 2, "risk": "expectile", "level": 0.8}
FLAGS = [f"--{name}={value}" for name, value in KEYS.items()]


def printed(*arguments):
    result = CliRunner().invoke(app, [*map(str, arguments), *FLAGS], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_hedge_trades_to_the_edge_of_the_band_and_not_inside_it():
    bands = pipeline.hedge([100, 102], cost="1%", **KEYS).bands
    (low, high), inside = bands[0], sum(bands[1]) / 2
    assert 0 < low < high < 1
    flags = ["hedge", "--prices=100,102", "--cost=100bp", f"--buyer-holding={inside}"]
    text = printed(*flags, "--holding=1,5")
    band = f"The no-trade band is {low:.4f} to {high:.4f}."
    assert f"The writer has 1.5000 shares, and should sell {1.5 - high:.4f}. {band}" in text
    assert f"The buyer has {inside:.4f} shares, and should not trade." in text
    advice = pipeline.hedge([100, 102], cost=0.01, holding=-1, buyer_holding=inside, **KEYS)
    assert advice.trades == pytest.approx((low + 1, 0))
    with pytest.raises(InputError, match="holding is 'many'"):
        printed(*flags, "--holding=many")


def test_hedge_shows_what_is_left_and_the_profit_so_far():
    advice, text = pipeline.hedge([100, 102], **KEYS), printed("hedge", "--prices=100,102")
    assert f"worth {advice.value:.4f}, between {advice.lower:.4f} and {advice.upper:.4f}." in text
    assert "has made {:.4f} so far, and the buyer {:.4f}.".format(*advice.profits) in text
    record = json.loads(printed("hedge", "--prices=100,102", "--json"))
    assert (record["value"], record["profits"]) == (advice.value, list(advice.profits))


def test_price_shows_the_mean_cost_only_where_there_is_one():
    flags = ["price", "--paths=200", "--threads=1"]
    record = json.loads(printed(*flags, "--cost=1%", "--json"))
    cost = record["mean_cost"]["whalley_wilmott"]["buyer"]
    assert cost > 0
    assert printed(*flags, "--cost=1%").endswith(f" {cost:.4f}\n")
    assert record["implied_volatility"]["lower"] < record["implied_volatility"]["upper"]
    assert "mean cost" not in printed(*flags)


def test_a_books_interval_lies_inside_the_sum_of_its_legs(tmp_path):
    path = tmp_path / "spread.csv"
    path.write_text("option,strike,maturity,quantity\ncall,100,6m,1\nput,1,3m,0\ncall,105,6m,-1\n")
    flags = ["price", "--paths=0", "--threads=1", "--legs"]
    book = json.loads(printed(*flags, "--book", path, "--json"))
    total, sold = book["sum_of_legs"], book["legs"][1]
    assert total["lower"] + 0.1 < book["lower"] < book["upper"] < total["upper"] - 0.1
    call = pipeline.price(strike=105, paths=0, **KEYS)
    assert sold["upper"] == pytest.approx(-call.lower, abs=sold["error"] + call.error)
    assert f"sum of the legs {total['lower']:.4f}" in " ".join(
        printed(*flags, "--book", path).split()
    )
    with pytest.raises(InputError, match="--legs needs a book"):
        printed(*flags)


def test_garch_filters_todays_volatility_from_every_day_of_a_file():
    prices = pd.Series([100, 90, 110, 95, 101, 100.0], pd.bdate_range("2024-01-01", periods=6))
    garch = {"garch_alpha": 0.1, "garch_beta": 0.8, "drift": 0, "volatility": 0.2, "tolerance": 1}
    keys = KEYS | garch | {"start": "2024-01-01", "maturity": "14d"}
    variance = 0.04
    for move in np.diff(np.log(prices)):
        day = 7 / 365 / 5
        variance = 0.1 * 0.04 + 0.1 * (move + variance * day / 2) ** 2 / day + 0.8 * variance
    advice = pipeline.hedge(prices, **keys)
    assert (advice.date, advice.volatility) == (1, pytest.approx(variance**0.5))
    assert pipeline.hedge(prices[::5], **keys).volatility < 0.2  # the week alone hides the storm


def test_heston_takes_todays_volatility_from_the_states():
    heston = [
        "--heston-reversion=2",
        "--heston-vol-of-vol=0.1",
        "--volatility=0.2",
        "--tolerance=1",
    ]
    text = printed("hedge", "--prices=100,102", "--states=0.2, 25%", *heston)
    assert "Today's volatility is 25.00%." in text
