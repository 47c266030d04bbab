import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.special import ndtr

from erpkernels.contracts.styles.american import American
from erpkernels.contracts.styles.european import European
from erpkernels.markets.gbm import GBM
from erpkernels.numerics.black_scholes import normal_cdf
from erpkernels.simulation.baselines.binomial import binomial
from erpkernels.simulation.baselines.black_scholes import black_scholes
from erpkernels.time_grid import TimeGrid


def market(periods, rate=0.0, volatility=0.1283):
    return GBM(1000.0, 0.0718, volatility, TimeGrid.even(1.0, periods, rate))


@pytest.mark.parametrize(("strike", "printed"), [(950, 78.80), (1000, 51.15), (1050, 31.17)])
def test_black_scholes_matches_table_2(strike, printed):
    assert round(black_scholes(European(1, strike, 1.0, 16, 0.0), market(16)).price, 2) == printed


@pytest.mark.parametrize(
    ("strike", "printed"),
    [
        (1050, [81.52, 81.19, 81.13, 81.21]),
        (1000, [50.36, 51.41, 51.02, 51.21]),
        (950, [29.00, 28.73, 28.68, 28.85]),
    ],
)
def test_the_tree_matches_table_4(strike, printed):
    trees = [binomial(American(-1, strike, 1.0, k, 0.0), market(k)) for k in (16, 49, 100, 225)]
    assert [round(tree.price, 2) for tree in trees] == printed


@pytest.mark.parametrize(("side", "rate"), [(1, 0.05), (-1, -0.01)])
def test_black_scholes_matches_quantlib(side, rate):
    payoff = ql.PlainVanillaPayoff(side, 980.0)
    theirs = ql.BlackCalculator(payoff, 1000 * math.exp(rate), 0.1283, math.exp(-rate))
    ours = black_scholes(European(side, 980.0, 1.0, 16, rate), market(16, rate))
    assert ours.price == pytest.approx(theirs.value(), rel=1e-12)
    assert ours.writer.delta(0, np.array([1000.0]))[0] == pytest.approx(theirs.delta(1000.0))


def test_the_tree_survives_interest_that_outruns_volatility():
    tree = binomial(American(-1, 1010.0, 1.0, 16, 0.05), market(16, 0.05, volatility=0.001))
    assert tree.price == pytest.approx(10.0)


def test_the_normal_distribution_function_matches_scipy():
    points = np.r_[np.linspace(-12, 12, 100_001), -np.inf, np.inf]
    assert np.abs(normal_cdf(points, 0.0, 1.0) - ndtr(points)).max() < 1e-14
