"""GARCH and Heston against references, QuantLib and published figures."""

import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

from erpkernels import InputError, Scenarios, price
from erpkernels.markets.base import PHASES
from erpkernels.markets.heston import Heston
from erpkernels.markets.joint_law import normal_lattice
from erpkernels.markets.sampled_law import quasi_normals
from erpkernels.measures.cvar import CVaR
from erpkernels.plans.resolution import Resolution
from erpkernels.request.assemble import parties_of
from erpkernels.request.cell import cell_from_keywords
from erpkernels.solvers.solve import Level
from erpkernels.time_grid import TimeGrid
from tests.helpers import assert_agrees, bounds, reference_rows

PUT = {"option": "european_put", "spot": 100, "strike": 100, "rate": 0.02, "drift": 0.06}
GARCH = {"garch_alpha": 0.02, "garch_leverage": 0.16, "garch_beta": 0.86}
HESTON = {"heston_reversion": 2, "heston_vol_of_vol": 0.5, "heston_correlation": -0.7}
NEUTRAL = {"risk": "cvar", "level": 0.0, "drift": "rate"}


def heston(today, reversion, long_run, vol_of_vol, correlation):
    """From variances, as papers give them."""
    return {
        "initial_volatility": today**0.5,
        "volatility": long_run**0.5,
        "heston_reversion": reversion,
        "heston_vol_of_vol": vol_of_vol,
        "heston_correlation": correlation,
    }


def quantlib_put(model, strike, rate, days):
    today = ql.Settings.instance().evaluationDate
    rates, yields = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual365Fixed()))
        for r in (rate, 0.0)
    )
    process = ql.HestonProcess(rates, yields, ql.QuoteHandle(ql.SimpleQuote(100)), *model)
    payoff = ql.PlainVanillaPayoff(ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + days))
    option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-9, 100_000))
    return option.NPV()


def seeded_case(seed):
    """Odd seeds break Feller's condition."""
    rng = np.random.default_rng(seed)
    today, long_run = rng.uniform(0.12, 0.35, 2) ** 2
    reversion, share = rng.uniform(0.5, 4), rng.uniform(*((1.2, 2.5) if seed % 2 else (0.3, 0.9)))
    model = today, reversion, long_run, share * math.sqrt(2 * reversion * long_run)
    terms = rng.uniform(90, 110), rng.uniform(0, 0.05), int(rng.integers(30, 500))
    return (*model, rng.uniform(-0.9, 0.3)), *terms, (1, 2, 4)[seed % 3]


@pytest.mark.parametrize("row", reference_rows("moving_volatility"))
def test_reference_rows(row):
    assert_agrees(bounds(**row["params"]), row["lower"], row["upper"], row["within"])


@pytest.mark.parametrize("risk", ["expectile", "static_cvar"])
@pytest.mark.parametrize("still", [{"garch_beta": 0.9}, HESTON | {"heston_vol_of_vol": 0}])
def test_a_volatility_that_never_moves_gives_gbm(still, risk):
    case = PUT | {"risk": risk, "level": 0.8, "maturity": 0.25, "periods": 3}
    plain = bounds(**case)
    assert_agrees(bounds(**case, **still), plain.lower, plain.upper, plain.error)


@pytest.mark.parametrize("today", [0.01, 0.16])
def test_a_volatility_that_only_reverts_gives_black_scholes_at_its_mean_variance(today):
    case = PUT | NEUTRAL | {"maturity": 0.5, "periods": 4}
    mean = 0.04 + (today - 0.04) * (1 - math.exp(-1))
    exact = bounds(**case, volatility=mean**0.5).baseline_price["black_scholes"]
    assert_agrees(bounds(**case, **heston(today, 2, 0.04, 0, 0)), exact, exact)


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(n, marks=pytest.mark.slow) for n in (5, 7, 11, 13))]
)
def test_heston_agrees_with_quantlib(seed):
    model, strike, rate, days, periods = seeded_case(seed)
    terms = {"strike": strike, "rate": rate, "maturity": days / 365, "periods": periods}
    exact = quantlib_put(model, strike, rate, days)
    assert_agrees(bounds(**PUT | NEUTRAL | terms, **heston(*model)), exact, exact)


@pytest.mark.parametrize("cost", [0, 0.001])
def test_a_writer_who_cannot_hedge_a_digital_needs_its_payout_and_no_more(cost):
    digital = {"option": "digital_put", "spot": 100, "strike": 96, "rate": 0.0, "cost": cost}
    days = {"periods": 3, "maturity": 3 / 52, "days_per_year": 52, "volatility": 0.2}
    measure = {"risk": "cvar", "level": 0.985, "min_shares": 0, "tolerance": 0.01}
    assert bounds(**digital | days | measure | GARCH).upper == pytest.approx(1, abs=1e-3)


def test_lewis():
    terms = {"option": "european_call", "rate": 0.01, "dividend_yield": 0.02, "periods": 1}
    result = bounds(**PUT | NEUTRAL | terms, **heston(0.04, 4, 0.25, 1, -0.5))
    assert_agrees(result, 16.070155, 16.070155)


@pytest.mark.slow
def test_the_american_put_approaches_ikonen_and_toivanen():
    terms = {"option": "american_put", "spot": 10, "strike": 10, "rate": 0.1, "maturity": 0.25}
    case = NEUTRAL | terms | heston(0.0625, 5, 0.16, 0.9, 0.1)
    few, more = (bounds(**case, periods=periods).price for periods in (4, 8))
    assert few < more < 0.520038
    assert 2 * more - few == pytest.approx(0.520038, abs=1e-3)  # the gap falls as 1 / periods


def test_drawn_paths_price_as_quantlib_where_feller_fails():
    market = Heston(100, 0.0, 0.2, TimeGrid.even(1.0, 2, 0.0), 0.2, 0.5, 1.0, -0.9)
    first, second = market.draw(np.random.default_rng(0), 100_000)
    paid = np.maximum(100 - 100 * first.growth * second.growth, 0)
    exact = quantlib_put((0.04, 0.5, 0.04, 1.0, -0.9), 100, 0.0, 365)
    assert paid.mean() == pytest.approx(exact, abs=3 * paid.std() / paid.size**0.5)


@pytest.mark.parametrize(
    "market",
    [
        GARCH | {"initial_volatility": 0.4},
        HESTON,
        {"jump_intensity": 2, "jump_mean": -0.1},
        {"scenarios": Scenarios([-0.1, 0.02, 0.09]), "drift": None},
    ],
)
def test_under_a_worst_case_a_market_only_calibrates_and_draws(market):
    case = PUT | {"risk": "u1", "maturity": 0.25, "periods": 3}
    result = price(**case | market, paths=20_000)
    assert result.simulation.coverage_reached == pytest.approx(0.95, abs=0.02)
    if "scenarios" not in market:
        volatility = math.sqrt(0.1283**2 + 0.02 * ("jump_mean" in market))
        plain = bounds(**case, volatility=volatility, gamma=result.budget)
        assert_agrees(result, plain.lower, plain.upper, plain.error)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (GARCH, "whole number of days.*Set periods to 14 or 18"),
        (GARCH | {"garch_beta": 0.9}, "no long-run level"),
        ({"garch_leverage": -0.1}, "variance negative"),
        (GARCH | HESTON, "cannot be combined with heston_reversion"),
        (HESTON | {"jump_intensity": 1, "jump_mean": 0.1}, "cannot be combined with jump"),
        ({"heston_correlation": -0.5}, "needs heston_reversion"),
        ({"initial_volatility": 0.3}, "has no effect here"),
        ({"fit": "garch"}, "needs a history"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(InputError, match=message):
        bounds(**given)


def test_a_volatility_just_below_the_lowest_node_is_read_along_the_cubic():
    """It can fall by 4% at most, too little for a node. The figures are the audit's."""
    garch = {"garch_alpha": 0.04875, "garch_leverage": 0.04621, "garch_beta": 0.6229}
    market = {"spot": 100, "drift": -0.0914604, "volatility": 0.129, "days_per_year": 52}
    market |= {"dividend_yield": 0.122, "dividends": {1 / 208: 3.76}}
    digital = {"option": "digital_call", "strike": 100.0077, "maturity": 2 / 52, "periods": 2}
    measure = {"risk": "semideviation", "weight": 1, "order": 1, "tolerance": 0.001}
    assert_agrees(bounds(**garch, **market, **digital, **measure), 0.006426, 0.087017, 3.1e-5)


@pytest.mark.parametrize("angle", np.linspace(0, np.pi, 8, endpoint=False))
def test_the_lattice_finds_a_normals_cvar_in_every_direction(angle):
    """In the mean over the phases, as the dates of a solution take them in turn."""
    found = []
    for phase in (np.arange(PHASES) + 0.5) / PHASES:
        a, b, probabilities = normal_lattice(2.0, phase)
        found.append(CVaR(0.9).risk(a * np.cos(angle) + b * np.sin(angle), probabilities))
    assert np.mean(found) == pytest.approx(norm.pdf(norm.ppf(0.9)) / 0.1, rel=0.005)


def garch_law(days, alpha, leverage, beta):
    """From a volatility of 0.3, with a long-run level of 0.2 and no carry."""
    keys = {"garch_alpha": alpha, "garch_leverage": leverage, "garch_beta": beta, "periods": 1}
    keys |= {"maturity": days / 252, "volatility": 0.2, "rate": 0, "drift": 0, "risk": "cvar"}
    market = parties_of(cell_from_keywords(keys))[0].market
    (law,) = market.joint_laws(market.dates.by_period[0], (0.3,), 4.0)
    return law.outcomes(30.0, 0.5)


MILD_GARCH = [(0.05, 0.06, 0.86), (0.001, 0.0, 0.9), (0.1, 0.0, 0.0)]


@pytest.mark.parametrize(("alpha", "leverage", "beta"), [*MILD_GARCH, (0.2, 0.1, 0.6), (0.4, 0, 0)])
def test_the_law_of_three_days_has_the_tails_of_a_product_rule(alpha, leverage, beta):
    shocks = np.meshgrid(*[np.linspace(-6.5, 6.5, 120)] * 3)
    chances = np.exp(-sum(z**2 for z in shocks) / 2).ravel()
    x, v = 0.0, 0.3**2
    for z in shocks:
        x = x + np.sqrt(v / 252) * z - v / 504
        v = (1 - alpha - leverage / 2 - beta) * 0.04 + (
            (alpha + leverage * (z < 0)) * z**2 + beta
        ) * v
    returns, probabilities, volatilities, *_ = garch_law(3, alpha, leverage, beta)
    for on_square, on_volatility in [(1, 0), (0, 1), (1, 1), (-1, -1)]:
        ours = 100 * on_square * np.log1p(returns) ** 2 + on_volatility * volatilities
        theirs = (100 * on_square * x**2 + on_volatility * np.sqrt(v)).ravel()
        expected = CVaR(0.95).risk(theirs, chances / chances.sum())
        assert CVaR(0.95).risk(ours, probabilities) == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize(("alpha", "leverage", "beta"), MILD_GARCH)
def test_after_twenty_days_the_variance_has_its_exact_spread(alpha, leverage, beta):
    """A day multiplies it by an independent factor, whose first two moments are known.

    Under a wilder GARCH, the second rests on events that are too rare for any quadrature.
    """
    persistence = alpha + leverage / 2 + beta
    squared = 1.5 * (alpha**2 + (alpha + leverage) ** 2) + 2 * beta * persistence - beta**2
    floor, mean, square = (1 - persistence) * 0.04, 0.3**2, 0.3**4
    for _ in range(20):
        square = floor**2 + 2 * floor * persistence * mean + squared * square
        mean = floor + persistence * mean
    _, probabilities, volatilities, *_ = garch_law(20, alpha, leverage, beta)
    spread = probabilities @ (volatilities**2 - mean) ** 2
    assert spread == pytest.approx(square - mean**2, rel=2e-3)


def test_neighbouring_nodes_of_volatility_have_paths_of_their_own():
    """Shared paths would give every node the same sampling error, which would add up."""
    (_, first, _), (_, second, weights) = quasi_normals(4, 1.0, nodes=2)
    assert not np.isin(first, second).any()
    assert (second * weights) @ second.T == pytest.approx(np.eye(5), abs=0.01)


def test_a_digital_writer_who_fears_no_volatility_sees_it_on_coarse_nodes():
    """Its risk once settled over three resolutions, and then fell by two tolerances."""
    keys = {"spot": 100, "volatility": 0.373, "drift": 0.03, "maturity": "5m", "periods": 53}
    keys |= {"heston_reversion": 1.21, "heston_vol_of_vol": 0.47, "heston_correlation": -0.44}
    keys |= {"option": "digital_call", "moneyness": 1.057}
    keys |= {"risk": "mean_cvar", "level": 0.8, "weight": 0.8}
    writer = parties_of(cell_from_keywords(keys))[0]
    risks = [Level([writer], Resolution(factor=own), None).solve()[0] for own in (2, 2**1.5, 4)]
    assert np.ptp(risks) < writer.tolerance / 2
