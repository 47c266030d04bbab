"""Books, barriers and digitals."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import erpkernels
from erpkernels import InputError, Scenarios
from erpkernels.contracts.book import KINDS, MOST_LEGS
from tests.helpers import assert_agrees, assert_row_agrees, bounds, reference_rows

NEUTRAL = {"risk": "cvar", "level": 0, "drift": "rate", "spot": 100, "volatility": 0.2}
TERMS = {"spot": 100, "maturity": 1, "periods": 4, "rate": 0.03, "tolerance": 0.05}
TREE = {"scenarios": Scenarios([-0.08, -0.02, 0.03, 0.09])}
COHERENT = [
    {"risk": "expectile", "level": 0.7},
    {"risk": "u1", "gamma": 2},
    {"risk": "static_cvar", **TREE},
]
MEASURES = st.sampled_from([*COHERENT, {"risk": "entropic", "aversion": 0.2, **TREE}])
STRIKES = st.integers(85, 115)


def leg(option, strike, maturity=1, quantity=1):
    return {"option": option, "strike": strike, "maturity": maturity, "quantity": quantity}


def books(maturities):
    sizes = st.sampled_from([-2, -0.5, 1])
    return st.lists(
        st.builds(leg, st.sampled_from(KINDS), STRIKES, st.sampled_from(maturities), sizes),
        min_size=2,
        max_size=4,
    )


@pytest.mark.slow
@pytest.mark.parametrize("row", reference_rows("contracts"), ids=lambda row: str(row["price"]))
def test_reference_rows(row):
    assert_row_agrees(row)


@pytest.mark.parametrize(
    ("barrier", "periods", "published"),
    [(95, 25, 6.63156), (99.5, 25, 3.35558), (95, 125, 6.16864)],
)
def test_fusai_abrahams_and_sgarra(barrier, periods, published):
    result = bounds(
        barrier=barrier, knock="out", periods=periods, maturity=0.5, rate=0.1, **NEUTRAL
    )
    assert_agrees(result, published, published, within=1e-5)
    assert result.baseline_price["black_scholes"] == pytest.approx(published, abs=0.01)
    assert "min_shares" in " ".join(result.notes)


@settings(max_examples=10)
@given(MEASURES, st.sampled_from(KINDS), STRIKES)
def test_a_book_of_one_leg_is_that_option(measure, option, strike):
    plain = bounds(option=option, strike=strike, **TERMS, **measure)
    book = bounds(book=[leg(option, strike)], **TERMS, **measure)
    assert_agrees(book, plain.lower, plain.upper, plain.error)
    assert book.baseline_price["black_scholes"] == pytest.approx(
        plain.baseline_price["black_scholes"]
    )


@settings(max_examples=10)
@given(MEASURES, STRIKES, st.sampled_from([0.5, 1]))
def test_a_long_call_and_a_short_put_are_a_forward(measure, strike, due):
    result = bounds(
        book=[leg("call", strike, due), leg("put", strike, due, -1)], **TERMS, **measure
    )
    assert result.price == pytest.approx(
        100 - strike * math.exp(-0.03 * due), abs=result.error + 1e-9
    )


@pytest.mark.slow
@settings(max_examples=10)
@given(MEASURES, books([0.25, 0.5, 1]))
def test_a_books_upper_is_minus_the_lower_of_its_negative(measure, book):
    negative = [each | {"quantity": -each["quantity"]} for each in book]
    ours, theirs = (bounds(book=legs, **TERMS, **measure) for legs in (book, negative))
    assert_agrees(ours, -theirs.upper, -theirs.lower, theirs.error)


@pytest.mark.slow
@settings(max_examples=8)
@given(st.sampled_from(COHERENT), books([1]))
def test_netting_never_costs_under_a_coherent_measure(measure, book):
    whole, *legs = (
        bounds(book=legs, **TERMS, **measure) for legs in (book, *([each] for each in book))
    )
    assert whole.upper <= sum(each.upper + each.error for each in legs) + whole.error


@settings(max_examples=8)
@given(st.sampled_from(KINDS), STRIKES, st.sampled_from([88, 97, 104, 120]))
def test_in_plus_out_is_the_plain_option(option, strike, barrier):
    keys = NEUTRAL | {"option": option, "strike": strike, "periods": 5, "rate": 0.03}
    plain, *parts = (
        bounds(**keys, **more)
        for more in ({}, *({"barrier": barrier, "knock": knock} for knock in ("in", "out")))
    )
    total, error = np.sum([(each.price, each.error) for each in parts], axis=0)
    assert total == pytest.approx(plain.price, abs=error + plain.error)


def test_a_digital_has_its_closed_form_and_a_tolerance_of_its_own():
    result = bounds(option="digital_put", strike=103, rate=0.05, dividend_yield=0.02, **NEUTRAL)
    price = math.exp(-0.05) * norm.cdf((math.log(1.03) - 0.01) / 0.2)
    assert result.parameters["tolerance"] == 1e-3
    assert_agrees(result, price, price)
    assert result.baseline_price["black_scholes"] == pytest.approx(price, abs=1e-12)


BOOK = [leg("call", 105, 0.5, -1), leg("put", 95), leg("digital_call", 100, 0.5, 3)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"risk": "static_cvar", "level": 0.8, "book": BOOK, **TREE},
        {"risk": "entropic", "aversion": 0.3, "book": BOOK, "cost": 0.002},
        {"risk": "entropic", "aversion": 0.3, "barrier": 115, "knock": "out"},
    ],
    ids=["static", "cost", "barrier"],
)
def test_the_hedges_realise_the_risk_that_is_reported(keys):
    result = erpkernels.price(paths=50_000, **TERMS, **keys)
    ours = result.simulation.outcomes["equal_risk"]
    assert (abs(ours.risk - result.equal_risk) <= 0.05 + 4 * ours.risk_error).all()


@pytest.mark.parametrize("book", [BOOK, BOOK * 2], ids=["summed", "tabulated"])
def test_the_baseline_of_a_book_hedges_it(book):
    """In the Black–Scholes market, four times the dates about halve a delta hedge's error."""
    keys = NEUTRAL | {"book": book, "rate": 0.03, "tolerance": 1, "paths": 10_000, "grids": False}
    few, many = (
        erpkernels.price(periods=k, **keys).simulation.outcomes["black_scholes"].loss[0]
        for k in (8, 32)
    )
    assert 0 < many[6] - many[2] < 0.65 * (few[6] - few[2])


def test_advice_knows_from_the_path_whether_the_barrier_was_touched():
    keys = TERMS | {"risk": "expectile", "level": 0.7, "barrier": 90, "knock": "out"}
    assert erpkernels.hedge([100, 91, 104], **keys).writer > 0.5
    assert erpkernels.hedge([100, 90, 104], **keys).writer == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"book": [leg("call", 100), leg("swap", 100)]}, "leg 2 .* must be call, put"),
        ({"book": []}, "0 legs.*at least one"),
        ({"book": [leg("put", 100)] * (MOST_LEGS + 1)}, "1 to 1000"),
        ({"book": [leg("put", -5)]}, "strike is -5"),
        ({"book": [{"option": "put", "strike": 5}]}, "Give option, strike"),
        (
            {"book": [leg("put", 100), leg("put", 100, 0.3)]},
            "leg 2 .* between two .* Use 20 periods",
        ),
        ({"book": [leg("put", 100)], "maturity": 0.5}, "after the maturity"),
        ({"book": [leg("put", 100)], "strike": 100}, "Both book"),
        ({"barrier": 1000, "knock": "in"}, "same as the spot"),
        ({"knock": "in"}, "only with a barrier"),
        ({"barrier": 900}, "needs knock"),
        ({"barrier": 900, "knock": "in", "option": "asian_put"}, "a call, a put or a digital"),
    ],
)
def test_bad_contracts_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        bounds(**keys)


@pytest.mark.slow
def test_a_jump_that_interest_moves_just_off_a_node_is_not_priced_on_it():
    """Each level would agree on -0.4966. The figures are those of the audit's recursion."""
    legs = [
        ("digital_put", 1.049287, 0.012, -1),
        ("digital_call", 0.9851247, 0.004, 1),
        ("digital_put", 0.974541, 0.004, 2),
        ("put", 1.010884, 0.004, 1),
        ("put", 1.018716, 0.012, 2),
    ]
    keys = ("option", "strike", "maturity", "quantity")
    market = {"spot": 1, "rate": 0.005844, "volatility": 0.199, "maturity": 0.012, "periods": 3}
    measure = {"risk": "u2", "gamma": 1.712e-5, "blocks": 2, "tolerance": 0.00025}
    result = bounds(book=[dict(zip(keys, leg, strict=True)) for leg in legs], **market, **measure)
    assert (result.lower, result.upper) == pytest.approx((-0.497299, 0.057339), abs=result.error)
