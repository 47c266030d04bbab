"""Fixings, Bermudan exercise, curves and quantities, against QuantLib and reference prices."""

import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

import erpkernels
from erpkernels import InputError, Scenarios
from tests.helpers import assert_agrees, assert_row_agrees, bounds, reference_rows

slow = pytest.mark.slow

TODAY, EXPIRY = "2024-01-02", "2024-07-02"
DAYS = ["2024-01-31", "2024-02-29", "2024-03-28", "2024-05-31"]
RATES = {"2024-02-15": 0.06, "2024-05-01": 0.05, "2025-01-02": 0.035}
VOLATILITIES = {"2024-02-20": 0.2, "2024-02-21": 0.24, EXPIRY: 0.23}  # with an earnings day
NEUTRAL = {"spot": 100, "drift": "rate", "risk": "cvar", "level": 0}
DATED = NEUTRAL | {"start": TODAY, "expiry": EXPIRY, "rate_curve": RATES}
DATED |= {"volatility_curve": VOLATILITIES, "dividend_yield": 0.01}
PLAIN = {"spot": 100, "maturity": 0.5, "volatility": 0.25, "rate": 0.03, "risk": "expectile"}
PLAIN |= {"level": 0.7}
KNOCK_OUT = {"barrier": 90, "knock": "out"}
TREE = {"spot": 100, "scenarios": Scenarios([-0.1, 0, 0.1]), "periods": 4, "risk": "cvar"}


def day(text):
    return ql.DateParser.parseISO(text)


def years(text):
    return (day(text) - day(TODAY)) / 365


@pytest.fixture
def process():
    ql.Settings.instance().evaluationDate = today = day(TODAY)
    basis = ql.Actual365Fixed()
    discounts = [1.0, *(math.exp(-rate * years(at)) for at, rate in RATES.items())]
    rates = ql.DiscountCurve([today, *map(day, RATES)], discounts, basis)
    volatilities = ql.BlackVarianceCurve(
        today, list(map(day, VOLATILITIES)), list(VOLATILITIES.values()), basis
    )
    volatilities.enableExtrapolation()
    return ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.01, basis)),
        ql.YieldTermStructureHandle(rates),
        ql.BlackVolTermStructureHandle(volatilities),
    )


def valued(option, engine):
    option.setPricingEngine(engine)
    return option.NPV()


def vanilla(side, exercise, strike=100):
    return ql.VanillaOption(ql.PlainVanillaPayoff(side, strike), exercise)


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(
            row,
            marks=[slow] * (row["params"].get("periods") == 3 < row["params"].get("fixings", 0)),
        )
        for row in reference_rows("dates")
    ],
)
def test_reference_rows(row):
    assert_row_agrees(row)


@pytest.mark.parametrize("periods", [1, 7, "daily"])
def test_a_european_option_and_its_baseline_follow_the_curves(process, periods):
    option = vanilla(ql.Option.Call, ql.EuropeanExercise(day(EXPIRY)))
    expected = valued(option, ql.AnalyticEuropeanEngine(process))
    result = bounds(periods=periods, **DATED)
    assert_agrees(result, expected, expected)
    assert result.baseline_price["black_scholes"] == pytest.approx(expected, abs=1e-9)
    assert result.implied_volatility["price"] == pytest.approx(0.23, abs=5e-4)


@pytest.mark.parametrize("periods", [1, 5, "weekly"])
def test_a_bermudan_put_agrees_with_quantlib(process, periods):
    option = vanilla(ql.Option.Put, ql.BermudanExercise(list(map(day, [*DAYS, EXPIRY]))), 108)
    expected = valued(option, ql.FdBlackScholesVanillaEngine(process, 1456, 1000))
    result = bounds(
        option="american_put", strike=108, exercise_dates=DAYS, periods=periods, **DATED
    )
    assert_agrees(result, expected, expected, within=1e-3)
    assert result.baseline_price["binomial"] == pytest.approx(expected, abs=0.011)


def test_a_bermudan_options_implied_volatility_is_its_own():
    terms = NEUTRAL | {"option": "american_put", "strike": 110, "rate": 0.1, "volatility": 0.2}
    result = bounds(exercises=2, periods=200, **terms)
    assert result.implied_volatility["price"] == pytest.approx(0.2, abs=1e-3)
    assert result.baseline_price["binomial"] == pytest.approx(result.price, abs=0.02)
    assert result.price < bounds(periods=50, **terms).price - 0.5


@slow
@pytest.mark.parametrize("periods", [1, 5, "daily"])
@pytest.mark.parametrize("side", ["call", "put"])
def test_an_average_that_ends_before_maturity_agrees_with_quantlib(process, periods, side):
    payoff = ql.PlainVanillaPayoff(getattr(ql.Option, side.title()), 100)
    option = ql.DiscreteAveragingAsianOption(
        ql.Average.Arithmetic,
        0.0,
        0,
        list(map(day, DAYS)),
        payoff,
        ql.EuropeanExercise(day(DAYS[-1])),
    )
    later = process.riskFreeRate().discount(day(EXPIRY)) / process.riskFreeRate().discount(
        day(DAYS[-1])
    )
    expected = later * valued(option, ql.ChoiAsianEngine(process))
    result = bounds(option=f"asian_{side}", fixing_dates=DAYS, periods=periods, **DATED)
    assert_agrees(result, expected, expected, within=1e-3)


@slow
@pytest.mark.parametrize("periods", [1, 5])
def test_a_barrier_agrees_with_quantlibs_paths(process, periods):
    """Its biased engine watches the barrier on its even steps alone."""
    payoff, at_expiry = ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(day(EXPIRY))
    process = ql.BlackScholesMertonProcess(
        process.stateVariable(),
        process.dividendYield(),
        process.riskFreeRate(),
        process.blackVolatility(),
    )
    option = ql.BarrierOption(ql.Barrier.DownOut, 95, 0, payoff, at_expiry)
    engine = ql.MCBarrierEngine(
        process, "ld", timeSteps=7, requiredSamples=2**20 - 1, isBiased=True
    )
    result = bounds(barrier=95, knock="out", fixings=7, periods=periods, **DATED)
    assert_agrees(result, expected := valued(option, engine), expected, within=2e-3)


@slow
def test_fusais_barrier_with_125_fixings_is_hedged_five_times():
    terms = {"barrier": 95, "knock": "out", "maturity": 0.5, "rate": 0.1, "volatility": 0.2}
    assert_agrees(bounds(fixings=125, periods=5, **terms, **NEUTRAL), 6.16864, 6.16864, within=1e-5)


@slow
def test_a_million_paths_realise_a_static_cvar_with_fixings_between_trades():
    terms = PLAIN | KNOCK_OUT | {"risk": "static_cvar", "level": 0.9, "dividend_yield": 0.04}
    result = erpkernels.price(fixings=12, periods=3, paths=1_000_000, tolerance=0.02, **terms)
    outcome = result.simulation.outcomes["equal_risk"]
    assert result.converged
    assert np.all(np.abs(outcome.cvar - result.equal_risk) < 4 * outcome.cvar_error + result.error)


@slow
@pytest.mark.parametrize("cost", [0, 0.002])
def test_holdings_stay_through_a_fixing_and_realise_the_entropic_risk(cost):
    terms = PLAIN | KNOCK_OUT | {"risk": "entropic", "aversion": 0.1, "level": None, "cost": cost}
    solved = erpkernels.solve(fixings=6, periods=2, paths=0, **terms)
    assert solved.rebalancing_dates == [0, 3, 6]
    assert solved.times == pytest.approx(np.linspace(0, 0.5, 7))
    prices = solved.draw(400_000).prices
    for party in ("writer", "buyer"):
        held = solved.holdings(prices, party)
        assert np.array_equal(held, held[:, [0, 0, 0, 3, 3, 3]])
        assert held[:, 3].std() > 0.1
        realised = solved.realised_risk(solved.losses(prices, party), party)
        assert realised == pytest.approx(solved.equal_risk, abs=0.03)
    with pytest.raises(InputError, match=r"holdings\[0, 1\] is 1, but that date is only a fixing"):
        solved.losses(prices[:1], holdings=[[0, 1, 1, 0, 0, 0]])


def test_a_bermudan_option_is_exercised_only_on_its_dates():
    solved = erpkernels.solve(
        option="american_put", exercises=2, rate=0.1, level=0.3, paths=0, **TREE
    )
    falling = [100 * 0.9 ** np.arange(5)]
    assert solved.exercised_at(falling).tolist() == [2]
    with pytest.raises(InputError, match="only on the dates 2, 4"):
        solved.losses(falling, exercised_at=[1])


def test_a_books_expiries_join_the_dates():
    due = [1 / math.pi, 0.5]
    book = [{"option": "call", "strike": 100, "maturity": t, "quantity": 1} for t in due]
    deviations = 0.2 * np.sqrt(due)
    expected = sum(100 * (2 * norm.cdf(deviations / 2) - 1))
    assert_agrees(bounds(book=book, periods=3, volatility=0.2, **NEUTRAL), expected, expected)


@pytest.mark.parametrize(
    "own",
    [
        {"rebalancing_dates": ["3m", 0.5], "periods": None},
        {"fixings": 2},
        {"rate_curve": {"1m": 0.03, 2: 0.03}, "rate": None},
        {"volatility_curve": {0.1: 0.25}, "volatility": None},
        {"quantity": 1},
    ],
)
def test_keys_that_repeat_the_defaults_change_no_number(own):
    terms = PLAIN | KNOCK_OUT | {"periods": 2}
    plain, same = bounds(**terms), bounds(**terms | own)
    assert (same.lower, same.upper) == pytest.approx((plain.lower, plain.upper), abs=1e-9)


@pytest.mark.parametrize("quantity", [0.001, 1000])
@pytest.mark.parametrize(
    "terms",
    [
        {"risk": "u2", "option": "american_put"},
        {"risk": "u1", "option": "lookback_call"},
        {"risk": "entropic", "aversion": 0.2, "option": "digital_call"},
        pytest.param({"risk": "disutility", "aversion": 0.2}, marks=slow),
        pytest.param({"risk": "static_cvar", "max_shares": 0.6, **KNOCK_OUT}, marks=slow),
        pytest.param({"risk": "cvar", "cost": 0.01, "settlement": "physical"}, marks=slow),
    ],
)
def test_a_quantity_is_a_change_of_units(terms, quantity):
    terms = PLAIN | {"level": None, "periods": 4, "paths": 3000} | terms
    scaled = {
        name: terms[name] * quantity**power
        for name, power in (("aversion", -1), ("max_shares", 1))
        if name in terms
    }
    one, many = bounds(**terms), bounds(**terms | scaled, quantity=quantity)
    assert many.converged
    assert many.parameters["tolerance"] == pytest.approx(quantity * one.parameters["tolerance"])
    assert_agrees(many, quantity * one.lower, quantity * one.upper, quantity * one.error)
    for name, price in one.baseline_price.items():
        assert many.baseline_price[name] == pytest.approx(quantity * price, rel=2e-3)
        losses = (each.simulation.outcomes[name].loss_std for each in (many, one))
        assert next(losses) == pytest.approx(quantity * next(losses), rel=0.02)
    assert many.implied_volatility == pytest.approx(one.implied_volatility, abs=1e-3, nan_ok=True)


def test_greeks_move_the_whole_curve(process):
    option = vanilla(ql.Option.Call, ql.EuropeanExercise(day(EXPIRY)))
    valued(option, ql.AnalyticEuropeanEngine(process))
    found = bounds(periods=4, greeks=True, **DATED).sensitivity["price"]
    for name in ("delta", "vega", "rho"):
        assert found[name] == pytest.approx(getattr(option, name)(), rel=0.01)


def test_test_paths_keep_the_shape_of_the_curve():
    terms = {"spot": 100, "risk": "cvar", "periods": 2, "volatility_curve": {0.5: 0.1, 1: 0.3}}
    for own, forward in (
        ({"test_volatility": 0.6}, [0.2, 2 * 0.17**0.5]),
        ({"test_volatility_curve": {0.5: 0.4, 1: 0.3}}, [0.4, 0.02**0.5]),
    ):
        prices = erpkernels.solve(**terms, **own, paths=10).draw(40_000).prices
        assert np.diff(np.log(prices)).std(axis=0) / 0.5**0.5 == pytest.approx(forward, rel=0.02)


GARCH = {"garch_alpha": 0.05, "garch_beta": 0.9}
HESTON = {"heston_reversion": 2, "heston_vol_of_vol": 0.3}
U2, CURVED = {"risk": "u2", "level": None}, {"volatility": None, "volatility_curve": {1: 0.2}}


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"rebalancing_dates": [0.3, 0.1]}, "0.1 after 0.3. List the dates in increasing order"),
        ({"rebalancing_dates": [0.1, "7m"]}, "after the maturity, 0.5 years from today. Remove"),
        ({"rebalancing_dates": [-0.1]}, "-0.1, which is not after today"),
        ({"rebalancing_dates": ["2024-03-28"]}, "today's is not known. Give start"),
        ({"rebalancing_dates": ["soon"]}, "rebalancing_dates: 'soon' is no time"),
        ({"rebalancing_dates": []}, "rebalancing_dates: It has 0 entries"),
        ({"rebalancing_dates": [0.1], "periods": 4}, "Both periods .* and rebalancing_dates"),
        ({"fixing_dates": [0.1], "fixings": 4, **KNOCK_OUT}, "Both fixings .* and fixing_dates"),
        ({"fixing_dates": [0, 0.1], **KNOCK_OUT}, "Only fixings after today count"),
        ({"fixings": 4}, "applies only with a barrier, and to asian and lookback"),
        ({"exercises": 4}, "applies only to american options"),
        ({"calendar": "XNYZ", "start": TODAY}, "no exchange .* Did you mean XNYS"),
        ({"calendar": "XNYS"}, "calendar needs the day on which the option is written"),
        ({"calendar": "XBOM", "start": "2090-01-02"}, "does not cover the years 2090"),
        ({"rate_curve": {1: 0.05}}, "Both rate .* and rate_curve"),
        ({"rate_curve": {1: 5}, "rate": None}, "In rate_curve at 1, .* For 5%, write 0.05"),
        ({"rate_curve": {1: 0.05, "12m": 0.04}, "rate": None}, "has the maturity 1 twice"),
        (CURVED | {"volatility_curve": {0.25: 0.4, 1: 0.1}}, "does not rise .* above 0.2,"),
        (CURVED | GARCH | {"periods": 6}, "volatility_curve cannot be combined with GARCH"),
        (CURVED | HESTON, "volatility_curve cannot be combined with Heston"),
        (CURVED | U2, "u2 is defined for one volatility"),
        (U2 | {"rebalancing_dates": [0.1]}, "risk u2 needs even dates, and rebalancing_dates"),
        (U2 | KNOCK_OUT | {"fixings": 12, "periods": 3}, "Set periods to a multiple of 12"),
        (U2 | KNOCK_OUT | {"fixing_dates": [0.1], "periods": 4}, "0.1 falls between .* Use 5"),
        (TREE | KNOCK_OUT | {"fixings": 3, "volatility": None}, "scenarios needs even dates"),
        (GARCH | KNOCK_OUT | {"fixings": 5, "periods": 6}, "Give counts that divide 126"),
        (
            HESTON | KNOCK_OUT | {"fixings": 8, "periods": 4, "risk": "static_cvar"},
            "static_cvar cannot take fixings between the rebalancing dates",
        ),
    ],
)
def test_bad_input_gets_its_cause_and_its_fix(terms, message):
    with pytest.raises(InputError, match=message):
        bounds(**PLAIN | terms)
