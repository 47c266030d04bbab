import math

import pytest

import pipeline
from erpkernels import InputError
from pipeline.inputs.sweep_file import load_sweep
from pipeline.inputs.values import all_typed

FAST = {"spot": 100, "periods": 2, "risk": "expectile", "level": 0.8, "paths": 0, "grids": False}


def swept(tmp_path, text):
    (tmp_path / "sweep.yaml").write_text(text)
    return load_sweep(tmp_path / "sweep.yaml")


@pytest.mark.parametrize(
    ("name", "value", "null"),
    [
        ("min_shares", "0", "null"),
        ("min_shares", "0", "-.inf"),
        ("buyer_max_shares", "1", "inf"),
        ("cost", "5bp", "~"),
        ("buyer_risk", "u1", "None"),
        ("dividends", "{3m: 1}", "null"),
        ("expiry", "2024-06-21", "null"),
    ],
)
def test_null_on_an_axis_leaves_the_parameter_out(tmp_path, name, value, null):
    def cells(text):
        return list(swept(tmp_path, f"start: 2024-03-15\n{text}\n").cells())

    assert cells(f"{name}: [{value}, {null}]") == cells(f"{name}: {value}") + cells("")
    assert cells(f"{name}: {value}\nstudies: {{free: {{{name}: {null}}}}}") == cells("")
    assert all_typed({name: null}) == {}


@pytest.mark.parametrize(
    "given", [{"risk": "none"}, {"volatility": "null"}, {"min_shares": "inf"}, {"strike": "95/105"}]
)
def test_what_is_neither_null_nor_a_fraction_is_refused(given):
    with pytest.raises(InputError, match="but must be"):
        all_typed(given)


def test_an_axis_with_no_limit_is_stored_and_can_be_chosen(tmp_path, client):
    terms = FAST | {"option": "european_put"}
    axes = {"min_shares": [0, None], "max_shares": [math.inf]}
    store = pipeline.run(terms | axes, tmp_path / "store", client).store
    stored = pipeline.open(store).sel(max_shares="none").price
    free, banned = pipeline.price(**terms), pipeline.price(**terms, min_shares=0)
    assert stored.sel(min_shares="none") == free.price != banned.price
    assert stored.isel(min_shares=0) == banned.price
    assert pipeline.hedge(store=store, min_shares="null").price == free.price


def test_fractions(tmp_path):
    text = "maturity: [60/260, 1/12]\nlevel: {from: 1/4, to: 3/4, step: 1/4}\nrisk: cvar\n"
    (study,) = swept(tmp_path, text).studies
    assert study.axes == {"maturity": [60 / 260, 1 / 12], "level": [0.25, 0.5, 0.75]}
    leg = {"option": "call", "strike": 100, "maturity": "1/12", "quantity": 1}
    (tmp_path / "paid.csv").write_text("time,amount\n10/252,1\n")
    read = all_typed({"drift": "-1/20", "book": [leg], "dividends": tmp_path / "paid.csv"})
    assert read["drift"] == -0.05
    assert (*read["book"].maturities, *read["dividends"].times) == (1 / 12, 10 / 252)


@pytest.mark.parametrize("text", ["06/25", "6/2025", "1/0", "1/2/3"])
def test_a_month_is_no_fraction(text):
    with pytest.raises(InputError, match="but must be"):
        all_typed({"maturity": text})


def test_a_legs_day_with_no_year_is_no_fraction(tmp_path):
    (tmp_path / "book.csv").write_text("option,strike,maturity,quantity\ncall,100,4/19,1\n")
    leg = {"option": "call", "strike": 100, "expiry": "4/19", "quantity": 1}
    for book in (tmp_path / "book.csv", [leg]):
        with pytest.raises(InputError, match="4/19"):
            all_typed({"book": book})
