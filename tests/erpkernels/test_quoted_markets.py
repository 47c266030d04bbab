"""Rates, forwards and fitted models, from chains that QuantLib made."""

import pytest
import QuantLib as ql

from erpkernels import InputError
from erpkernels.request.cell import cell_from_keywords
from tests.helpers import bounds

HESTON = {"initial_volatility": 0.22, "heston_reversion": 2.0, "volatility": 0.25}
HESTON |= {"heston_vol_of_vol": 0.5, "heston_correlation": -0.7}
MERTON = {"volatility": 0.15, "jump_intensity": 0.8, "jump_mean": -0.12, "jump_volatility": 0.1}
TODAY, DAYS = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()


def market(rate=0.04, dividend_yield=0.015):
    curves = (ql.FlatForward(TODAY, x, DAYS) for x in (rate, dividend_yield))
    return *map(ql.YieldTermStructureHandle, curves), ql.makeQuoteHandle(100)


def heston(terms):
    first, reversion, level, *others = (terms[name] for name in HESTON)
    process = ql.HestonProcess(*market(), first**2, reversion, level**2, *others)
    return ql.AnalyticHestonEngine(ql.HestonModel(process))


def merton(terms):
    """It is Bates's model with a variance that stays where it is."""
    volatility, *jumps = (terms[name] for name in MERTON)
    process = ql.BatesProcess(*market(), volatility**2, 1.0, volatility**2, 1e-4, 0.0, *jumps)
    return ql.BatesEngine(ql.BatesModel(process))


def black_scholes(*carry):
    rate, paid, spot = market(*carry)
    level = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.2, DAYS))
    return ql.BlackScholesMertonProcess(spot, paid, rate, level)


def chain_of(engine, expiries=(30, 91, 182), style="european"):
    chain = []
    for days in expiries:
        due = ql.EuropeanExercise(TODAY + days)
        due = due if style == "european" else ql.AmericanExercise(TODAY, TODAY + days)
        for strike in range(80, 121, 5):
            for name, side in (("call", ql.Option.Call), ("put", ql.Option.Put)):
                option = ql.VanillaOption(ql.PlainVanillaPayoff(side, strike), due)
                option.setPricingEngine(engine)
                bid, ask = (max(round(option.NPV() + half, 2), 0) for half in (-0.02, 0.02))
                terms = {"option": f"{style}_{name}", "strike": strike, "maturity": days / 365}
                chain.append(terms | {"bid": bid, "ask": ask})
    return chain


def cell_of(chain, days=91, **keys):
    return cell_from_keywords({"quotes": chain, "spot": 100, "maturity": days / 365} | keys)


def test_parity_gives_each_expiry_its_own_rate_and_yield():
    carries = {91: (0.05, 0.0), 365: (0.03, 0.02)}
    chain = []
    for days, carry in carries.items():
        chain += chain_of(ql.AnalyticEuropeanEngine(black_scholes(*carry)), [days])
    for days, carry in carries.items():
        cell = cell_of(chain, days)
        assert (cell["rate"], cell["dividend_yield"]) == pytest.approx(carry, abs=1e-3)


def test_early_exercise_is_not_taken_for_a_rate():
    engine = ql.BinomialVanillaEngine(black_scholes(0.06, 0.01), "lr", 201)
    cell = cell_of(chain_of(engine, [182], "american"), 182)
    assert (cell["rate"], cell["dividend_yield"]) == pytest.approx((0.06, 0.01), abs=3e-3)


@pytest.mark.parametrize("given", [{"rate": 0.05}, {"rate_curve": {0.1: 0.05, 1: 0.05}}])
def test_a_given_rate_stays_and_the_yield_keeps_the_forward(given):
    cell = cell_of(chain_of(ql.AnalyticEuropeanEngine(black_scholes())), **given)
    assert cell["rate"] == pytest.approx(0.05)
    assert cell["dividend_yield"] == pytest.approx(0.05 - (0.04 - 0.015), abs=1e-3)


@pytest.mark.parametrize(("model", "terms"), [(heston, HESTON), (merton, MERTON)])
def test_a_fit_recovers_every_price_within_its_spread(model, terms):
    chain = chain_of(model(terms))
    cell = cell_of(chain, fit=model.__name__)
    assert cell["drift"] == cell["rate"]
    for quote, fitted in zip(chain, chain_of(model(cell)), strict=True):
        assert quote["bid"] <= fitted["ask"] - 0.02 + 1e-9 <= quote["ask"] + 2e-9


@pytest.mark.slow
@pytest.mark.parametrize(("model", "terms"), [(heston, HESTON), (merton, MERTON)])
def test_a_fitted_market_prices_a_quote_within_its_spread(model, terms):
    chain = chain_of(model(terms))
    (quote,) = (q for q in chain[18:36] if (q["option"], q["strike"]) == ("european_put", 95))
    contract = {name: quote[name] for name in ("option", "strike", "maturity")}
    neutral = {"risk": "cvar", "level": 0, "periods": 4, "spot": 100}
    result = bounds(quotes=chain, fit=model.__name__, **contract, **neutral)
    assert quote["bid"] <= result.price <= quote["ask"]
    assert any("points of volatility" in note for note in result.notes)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"quotes": None, "fit": "heston"}, "needs quotes"),
        ({"spot": None}, "Give spot"),
        ({"spot": 10}, "Correct the spot"),
        ({"fit": "heston"}, "only 2 strikes"),
        ({"fit": "merton", "volatility_curve": {1: 0.2}}, "with volatility_curve"),
    ],
)
def test_what_the_quotes_cannot_tell_is_refused(keys, message):
    chain = chain_of(ql.AnalyticEuropeanEngine(black_scholes()), [91])[8:12]
    with pytest.raises(InputError, match=message):
        cell_of(chain, **keys)
