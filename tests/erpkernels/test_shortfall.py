"""The shortfall measure, against whole trees, closed forms and simulation."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq, minimize
from scipy.stats import norm

import erpkernels
import pipeline
from tests.erpkernels.test_final_loss import PUT, least_cvar, whole_tree
from tests.erpkernels.test_nested import CHAIN, table
from tests.helpers import DATA, bounds, reference_rows

GUO_AND_ZHU = {"spot": 5, "strike": 5, "maturity": 0.5, "rate": 0.05, "volatility": 0.3}
NO_SHORT_SELLING = {"drift": "rate", "risk": "shortfall", "order": 1, "min_shares": 0}


def row_case(row):
    """A kinked penalty needs many more nodes along an average."""
    slow = row["params"]["order"] == 1 and "asian" in row["params"]["option"]
    return pytest.param(row, marks=[pytest.mark.slow] * slow)


@pytest.mark.parametrize("row", [row_case(row) for row in reference_rows("shortfall")])
def test_the_reference_rows_agree(row):
    keys = row["params"] | {"scenarios": DATA / row["params"]["scenarios"]}
    result = pipeline.price(paths=0, grids=False, **keys)
    assert result.converged
    expected = pytest.approx((row["price"], row["equal_risk"]), abs=row["within"] + result.error)
    assert (result.price, result.equal_risk) == expected


def test_a_loss_that_only_a_rare_crash_brings():
    """The price is that of the audit's linear and quadratic programmes over the whole tree."""
    crash = erpkernels.Scenarios([-0.04728937, 0.08930063, -0.3063094], [0.65371, 0.3438, 0.00249])
    put = {"option": "european_put", "spot": 1, "strike": 0.8106987, "periods": 4}
    result = bounds(scenarios=crash, risk="shortfall", order=1, buyer_order=2, **put)
    assert result.price == pytest.approx(0.0011417519, abs=result.error)


def least_shortfall(sign, capital, order):
    probabilities, payoffs, gains = whole_tree()

    def penalty(shares):
        losses = np.maximum(sign * payoffs - capital - gains @ shares, 0)
        slopes = order * probabilities * losses ** (order - 1)
        return probabilities @ losses**order, -slopes @ gains

    return minimize(penalty, np.zeros(gains.shape[1]), jac=True, tol=1e-10).fun ** (1 / order)


def test_a_buyer_with_a_cvar_keeps_its_bound():
    keys = {"risk": "shortfall", "order": 3, "buyer_risk": "static_cvar", "buyer_level": 0.8}
    result, lower = bounds(scenarios=table(CHAIN), **keys, **PUT), -least_cvar(-1, 0.8)
    price = brentq(lambda premium: least_shortfall(1, premium, 3) - (premium - lower), 0, 20)
    assert result.converged
    assert math.isnan(result.upper)
    expected = pytest.approx((lower, price, price - lower), abs=result.error)
    assert (result.lower, result.price, result.equal_risk) == expected


def black_scholes(side, strike):
    """In Guo and Zhu's market, for a strike in today's money."""
    deviation = 0.3 * math.sqrt(0.5)
    high = math.log(5 / strike) / deviation + deviation / 2
    return side * (5 * norm.cdf(side * high) - strike * norm.cdf(side * (high - deviation)))


@pytest.mark.parametrize(("option", "printed"), [("call", 0.31010), ("put", 0.51367)])
def test_guo_and_zhus_closed_forms_are_reached(option, printed):
    """One party replicates, and falls short by the premium's distance from Black and Scholes's.

    The other would have to sell short. So it holds nothing, and its shortfall is an option's price.
    """
    strike = 5 * math.exp(-0.025)

    def writers_excess(premium):
        if option == "call":
            unhedged = black_scholes(-1, strike + premium) - black_scholes(-1, strike)
            return black_scholes(1, strike) - premium - unhedged
        return black_scholes(-1, strike - premium) - (premium - black_scholes(-1, strike))

    exact = brentq(writers_excess, 0.1, 1)
    assert exact == pytest.approx(printed, abs=5e-6)
    result = bounds(option=f"european_{option}", periods=64, **GUO_AND_ZHU, **NO_SHORT_SELLING)
    assert result.price == pytest.approx(exact, abs=result.error)


def test_both_hedges_realise_the_risk_and_there_is_no_interval():
    result = erpkernels.price(risk="shortfall", spot=100, periods=6, paths=40_000)
    outcome = result.simulation.outcomes["equal_risk"]
    assert result.converged
    assert not result.empty_interval
    assert np.all(np.abs(outcome.risk - result.equal_risk) < 4 * outcome.risk_error + result.error)
    assert np.all(outcome.risk_error < 0.02 * result.equal_risk)
    assert np.isnan([result.lower, result.upper, result.implied_volatility["upper"]]).all()
    assert result.implied_volatility["price"] == pytest.approx(0.1283, abs=0.01)
    assert "nan" not in result._repr_html_()


def test_the_unit_of_money_does_not_matter():
    cents, millions = (
        bounds(risk="shortfall", periods=4, spot=spot).price / spot for spot in (1e6, 1e-2)
    )
    assert cents == pytest.approx(millions, abs=1e-6)
