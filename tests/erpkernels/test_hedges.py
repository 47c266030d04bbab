"""Calls, puts and a variance swap as hedges: prices, positions, accounts and refusals."""

import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.optimize import linprog, minimize
from scipy.stats import norm

import erpkernels
from erpkernels import InputError, NoPriceError, Scenarios
from erpkernels.markets.menu import Menu, Offer
from erpkernels.measures.cvar import CVaR
from erpkernels.measures.entropic import Entropic
from erpkernels.measures.hedged import least_risks
from erpkernels.operators.hedged import final_loss
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords
from erpkernels.state import State
from tests.helpers import assert_row_agrees, bounds, level_of, reference_rows

CALL, PUT, SWAP = ({"option": kind} for kind in ("call", "put", "variance_swap"))
FIVE = Scenarios([-0.08, -0.03, 0.005, 0.04, 0.09], [0.1, 0.25, 0.3, 0.25, 0.1])
TREE = {"scenarios": FIVE, "spot": 100, "maturity": 0.75, "periods": 3, "rate": 0.01}
GBM = {"spot": 100, "maturity": 0.5, "periods": 4, "volatility": 0.25, "drift": 0.06, "rate": 0.03}
HESTON = GBM | {"heston_reversion": 2, "heston_vol_of_vol": 0.5, "heston_correlation": -0.7}
GARCH = GBM | {"maturity": 20 / 252, "garch_alpha": 0.05, "garch_leverage": 0.1, "garch_beta": 0.85}
CVAR = {"risk": "cvar", "level": 0.7}
slow = pytest.mark.slow


def others(**keys):
    return request_of(cell_from_keywords(CVAR | keys)).writer.others


def black_scholes(side, price, strike, years, volatility=0.25, rate=0.03, dividend_yield=0.0):
    forward, deviation = price * math.exp((rate - dividend_yield) * years), volatility * years**0.5
    above = np.log(forward / strike) / deviation + deviation / 2
    paid = forward * norm.cdf(side * above) - strike * norm.cdf(side * (above - deviation))
    return side * paid * math.exp(-rate * years)


def is_quick(keys):
    return keys["risk"] == "cvar"


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, marks=() if is_quick(row["params"]) else slow)
        for row in reference_rows("hedges")
    ],
    ids=lambda row: f"{row['params']['option']}-{row['params']['risk']}",
)
def test_reference_rows(row):
    assert_row_agrees(row)


def drawn_offer(rng, nodes):
    """With costs, limits, a repeated instrument, and sometimes more instruments than outcomes."""
    count, outcomes = rng.integers(2, 8), rng.integers(4, 40)
    probabilities, neutral = rng.dirichlet(np.full(outcomes, 5), 2)
    gains = rng.standard_normal((count, outcomes))
    gains[-1] = gains[0] - gains[count // 2] * (count > 2)
    gains -= (gains @ (0.9 * probabilities + 0.1 * neutral))[:, None]
    costs = rng.choice([0, 0, 0.02], (count, 1)) * rng.random(outcomes)
    least, most = rng.choice([0, 0.3, 2, np.inf], (2, 1, count)).repeat(nodes, axis=1)
    return Offer(gains[None], costs[None], probabilities[None], -least, most)


@pytest.mark.parametrize("seed", range(20))
def test_one_step_of_a_cvar_is_the_linear_programme(seed):
    rng = np.random.default_rng(seed)
    offer = drawn_offer(rng, 5)
    (gains,), (costs,), (chances,) = offer[:3]
    losses = rng.standard_normal(chances.size) + 0.3 * rng.standard_normal((5, chances.size))
    menu = Menu.of(offer, offer.least_squares(losses), 100.0)
    risks, positions = least_risks(CVaR(0.7), 0, losses, menu, 1e-7)
    rows = np.c_[
        (costs - gains).T, (costs + gains).T, -np.ones(chances.size), -np.eye(chances.size)
    ]
    limits = [(0, most) for most in np.r_[offer.most[0], -offer.least[0]]]
    for own, risk, held in zip(losses, risks, positions, strict=True):
        weights = np.r_[np.zeros(len(limits)), 1, chances / 0.3]
        best = linprog(weights, rows, -own, bounds=[*limits, (None, None), *[(0, None)] * own.size])
        assert risk == pytest.approx(best.fun, abs=2e-7)
        assert CVaR(0.7).risk(own - held @ gains + abs(held) @ costs, chances) <= risk + 2e-7
        assert np.all((offer.least[0] - 1e-9 <= held) & (held <= offer.most[0] + 1e-9))


@slow
@pytest.mark.parametrize("seed", range(20))
def test_one_entropic_step_is_no_worse_than_scipys(seed):
    rng, measure = np.random.default_rng(seed), Entropic(2.0)
    offer = drawn_offer(rng, 1)
    (gains,), (costs,), (chances,) = offer[:3]
    losses, columns = rng.standard_normal(chances.size), np.vstack([gains - costs, -gains - costs])
    menu = Menu.of(offer, offer.least_squares(losses[None]), 100.0)
    (risk,), (held,) = least_risks(measure, 0, losses[None], menu, 1e-7)
    limits = [(0, most) for most in np.r_[offer.most[0], -offer.least[0]]]
    best = minimize(
        lambda x: measure.risk(losses - x @ columns, chances),
        0 * columns[:, 0],
        bounds=limits,
        tol=1e-12,
    )
    assert measure.risk(losses - held @ gains + abs(held) @ costs, chances) <= risk + 2e-7
    assert risk <= best.fun + 2e-7


@slow
def test_a_search_stays_finite_where_a_deep_debt_makes_every_hedge_as_good(monkeypatch):
    """An infinite trial would be read as no penalty at all."""
    search, largest = final_loss.least_hedged_penalties, []

    def watched(*arguments):
        values, moves = search(*arguments)
        largest.append(np.abs(moves).max())
        return values, moves

    monkeypatch.setattr(final_loss, "least_hedged_penalties", watched)
    keys = {"spot": 100, "maturity": 30 / 365, "periods": 30, "drift": 0, "volatility": 0.2}
    keys |= {"heston_reversion": 1, "heston_vol_of_vol": 2, "heston_correlation": -0.7}
    keys |= {"risk": "static_cvar", "level": 0.5, "hedges": [SWAP], "tolerance": 0.03}
    level_of(request_of(cell_from_keywords(keys)).buyer, 1).solve()
    assert np.isfinite(largest).all()


MEASURES = [
    CVAR,
    pytest.param({"risk": "entropic", "aversion": 0.3}, marks=slow),
    pytest.param({"risk": "static_cvar", "level": 0.8}, marks=slow),
    pytest.param({"risk": "disutility", "aversion": 0.3}, marks=slow),
]


@pytest.mark.parametrize("measure", MEASURES, ids=lambda keys: keys["risk"])
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=slow) for seed in (1, 2))])
def test_one_more_instrument_never_raises_a_partys_risk(measure, seed):
    rng = np.random.default_rng(seed)
    keys = (TREE, GBM, GBM | {"jump_intensity": 1, "jump_mean": -0.1})[seed] | measure
    keys |= {"option": rng.choice(["european_put", "digital_call"]).item(), "periods": 2}
    keys |= {"tolerance": 0.003 if "digital" in keys["option"] else 0.03}
    terms, hedges = {"max_hedges": rng.uniform(0.1, 2), "hedge_cost": rng.choice([0, 0.002])}, []
    first = before = bounds(**keys)
    for _ in range(3):
        hedge = {"moneyness": rng.uniform(0.93, 1.07), "tenor": rng.choice([None, 0.6])}
        hedges.append((CALL, PUT)[rng.integers(2)] | hedge)
        after = bounds(**keys, **terms, hedges=hedges)
        assert after.upper <= before.upper + after.error + before.error
        assert after.lower >= before.lower - after.error - before.error
        before = after
    assert after.equal_risk < first.equal_risk


def test_a_put_that_is_itself_a_hedge_costs_its_black_scholes_price():
    keys = GBM | CVAR | {"option": "european_put", "periods": 1, "dividend_yield": 0.02}
    result = bounds(**keys, hedges=[PUT], pricing_volatility=0.27)
    exact = black_scholes(-1, 100, 100, 0.5, 0.27, dividend_yield=0.02)
    assert (result.lower, result.upper) == pytest.approx((exact, exact), abs=result.error + 1e-4)
    assert result.first_positions["writer"] == pytest.approx({"stock": 0, "put": 1}, abs=1e-3)


def test_instruments_that_repeat_one_another_change_nothing():
    keys = GBM | CVAR | {"option": "american_put"}
    one, more = (bounds(**keys, hedges=hedges) for hedges in ([CALL], [CALL, PUT, CALL]))
    assert (more.lower, more.upper) == pytest.approx((one.lower, one.upper), abs=one.error)
    assert list(more.first_positions["writer"]) == ["stock", "call", "put", "call #3"]
    assert max(map(abs, more.first_positions["writer"].values())) < 1


def test_hedges_limited_to_nothing_leave_the_stocks_price():
    keys = GBM | CVAR | {"option": "asian_call", "min_shares": -0.3}
    alone, idle = bounds(**keys), bounds(**keys, hedges=[CALL], max_hedges=0)
    assert (idle.lower, idle.upper) == pytest.approx(
        (alone.lower, alone.upper), abs=2 * alone.error
    )
    assert bounds(**keys, hedges=[]).parameters == alone.parameters


@pytest.mark.parametrize("volatility", [0.03, 0.17, 0.6])
def test_options_under_heston_trade_at_quantlibs_price(volatility):
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2024)
    rate, none = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, x, ql.Actual365Fixed()))
        for x in (0.03, 0.0)
    )
    spot = ql.QuoteHandle(ql.SimpleQuote(1.0))
    process = ql.HestonProcess(rate, none, spot, volatility**2, 2, 0.3**2, 0.5, -0.7)
    put = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, 0.95), ql.EuropeanExercise(today + 73)
    )
    put.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process)))
    (ours,) = others(
        **HESTON, hedges=[PUT | {"moneyness": 0.95, "tenor": "73d"}], pricing_volatility=0.3
    )
    assert ours.price(1, State(np.ones(1), volatility=volatility)) == pytest.approx(
        put.NPV(), abs=3e-6
    )


def test_the_ledger_books_options_as_a_desk_would():
    hedges = [CALL | {"tenor": 0.3}, PUT | {"moneyness": 0.95}]
    keys = GBM | CVAR | {"hedges": hedges, "hedge_cost": 0.02, "pricing_volatility": 0.26}
    solved = erpkernels.solve(**keys, dividend_yield=0.02, max_hedges=2, paths=0)
    prices = solved.draw(50).prices
    held, discounts = solved.positions(prices), np.exp(-0.03 * 0.125 * np.arange(5))
    now, then, terms = prices[:, :-1], prices[:, 1:], (0.26, 0.03, 0.02)
    gains = held["stock"] * (then * math.exp(0.02 * 0.125) * discounts[1:] - now * discounts[:-1])
    for name, opened, closed, is_sold in (
        (
            "call 0.3y",
            black_scholes(1, now, now, 0.3, *terms),
            black_scholes(1, then, now, 0.175, *terms),
            1,
        ),
        (
            "put 0.95",
            black_scholes(-1, now, 0.95 * now, 0.125, *terms),
            np.maximum(0.95 * now - then, 0),
            0,
        ),
    ):
        opened, closed = opened * discounts[:-1], closed * discounts[1:]
        gains += held[name] * (closed - opened) - 0.02 * abs(held[name]) * (
            opened + is_sold * closed
        )
        assert abs(held[name]).max() > 0.1
    by_hand = discounts[-1] * np.maximum(prices[:, -1] - 100, 0) - solved.price - gains.sum(axis=1)
    assert solved.losses(prices) == pytest.approx(by_hand, abs=1e-4)
    assert solved.losses(prices, holdings=held) == pytest.approx(by_hand, abs=1e-4)
    advice = erpkernels.hedge(prices[0, :3], **keys, dividend_yield=0.02, max_hedges=2)
    assert advice.positions["writer"] == pytest.approx({n: x[0, 2] for n, x in held.items()})
    with pytest.raises(InputError, match="the instruments are 'stock', 'call"):
        solved.losses(prices, holdings={"put": 1})
    with pytest.raises(InputError, match="within ±2"):
        solved.losses(prices, holdings={"put 0.95": 3})


@slow
def test_a_variance_swap_that_is_held_throughout_pays_the_variance_less_its_mean():
    keys = HESTON | CVAR | {"initial_volatility": 0.3, "tolerance": 0.1, "paths": 0}
    solved = erpkernels.solve(**keys, hedges=[SWAP], max_hedges=50)
    prices, volatilities = solved.draw(100_000)
    idle, holding = (
        solved.losses(prices, holdings={"variance_swap": n}, states=volatilities) for n in (0, 1)
    )
    paid = np.trapezoid(volatilities**2, dx=0.125) * math.exp(-0.015)
    assert np.ptp(idle - holding - paid) < 1e-12
    assert (idle - holding).mean() == pytest.approx(0, abs=4 * paid.std() / 100_000**0.5)


@slow
@pytest.mark.parametrize(
    "keys",
    [
        GBM
        | {"hedges": [CALL, PUT | {"moneyness": 0.9}], "dividends": {0.2: 2}, "hedge_cost": 0.01},
        GBM | {"hedges": [CALL], "cost": 0.005, "periods": 3},
        GBM | {"hedges": [CALL], "option": "lookback_call", "min_shares": 0},
        HESTON | {"hedges": [CALL | {"tenor": 0.5}], "periods": 3, "tolerance": 0.25},
        GARCH | {"hedges": [SWAP, PUT], "max_hedges": 300},
        GBM
        | {
            "hedges": [CALL],
            "risk": "entropic",
            "aversion": 0.3,
            "option": "american_put",
            "cost": 0.003,
        },
    ],
    ids=["dividends", "cost", "lookback", "heston", "garch", "american"],
)
def test_the_paths_realise_the_risk_that_was_computed(keys):
    keys = {"risk": "static_cvar", "max_hedges": 2, "tolerance": 0.05, "paths": 100_000} | keys
    result = erpkernels.price(**keys)
    realised = result.simulation.outcomes["equal_risk"]
    assert result.converged
    assert np.all(abs(realised.risk - result.equal_risk) < 0.05 + 4 * realised.risk_error)
    assert np.array_equal(result.grids.positions[..., 0], result.grids.hedge, equal_nan=True)


def test_the_baseline_offsets_delta_and_gamma():
    """The hedge is then the contract itself, in the last period and at the money."""
    result = erpkernels.price(**GBM | CVAR | {"periods": 1}, hedges=[CALL], paths=2_000)
    outcomes = result.simulation.outcomes
    assert outcomes["delta_gamma"].mean_positions[0] == pytest.approx([0, 1], abs=3e-3)
    assert outcomes["delta_gamma"].loss_std[0] < 0.01 * outcomes["black_scholes"].loss_std[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (GBM | CVAR | {"pricing_volatility": 0.6}, "short 1 of 'call' has negative risk"),
        (TREE | CVAR | {"pricing_volatility": 0.001}, "long 1 of 'call' can gain and cannot lose"),
        pytest.param(
            GBM | {"risk": "static_cvar", "level": 0.7, "pricing_volatility": 0.4},
            "short 1 of 'call' again and again",
            marks=slow,
        ),
    ],
)
def test_unbounded_risk_names_the_trade(keys, words):
    with pytest.raises(NoPriceError, match=f"{words}.*max_hedges"):
        bounds(**keys, hedges=[CALL])
    assert bounds(**keys, hedges=[CALL], max_hedges=1, tolerance=0.1).converged


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"risk": "u2"}, "u2 cannot take hedges"),
        ({"buyer_risk": "u1"}, "buyer_risk u1 cannot take hedges"),
        ({"hedges": [CALL] * 9}, "at most 8"),
        ({"hedges": [{"option": "straddle"}]}, "must be call, put or variance_swap"),
        ({"hedges": [CALL | {"strike": 100}]}, "the keys are option, strike"),
        ({"hedges": [CALL | {"moneyness": 95}]}, "such as 0.95"),
        ({"hedges": [CALL | {"tenor": "1w"}]}, "shorter than a period"),
        ({"hedges": [CALL | {"tenor": 1}], "dividends": {0.2: 1}}, "under cash dividends"),
        ({"hedges": [SWAP]}, "needs a variance that moves"),
        ({"hedges": [SWAP | {"tenor": 1}]}, "Remove its tenor"),
        ({"hedges": None, "max_hedges": 1}, "only with hedges"),
        ({"pricing_heston_reversion": 1}, "the market's own model"),
        ({"pricing_jump_intensity": 1}, "In the pricing market: jump_intensity is given"),
        ({"pricing_drift": 0.1}, "risk-neutral"),
        (GARCH | {"pricing_garch_beta": 0.95}, "no long-run level"),
        ({"option": "asian_call", "fixings": 8}, "fixings between"),
        ({"risk": "shortfall", "cost": 0.01, "settlement": "physical"}, "not convex"),
    ],
)
def test_bad_input_is_refused_by_name(keys, words):
    with pytest.raises(InputError, match=words):
        bounds(**GBM | {"risk": "cvar", "hedges": [CALL]} | keys)
