"""The one-step risk mappings against their definitions, whatever weights they start from."""

import numpy as np
import pytest
from scipy.optimize import brentq

from erpkernels.measures.cvar import CVaR, MeanCVaR
from erpkernels.measures.entropic import Entropic
from erpkernels.measures.expectile import Expectile
from erpkernels.measures.semideviation import Semideviation
from erpkernels.measures.worst_case import worst


def cvar(x, p, level):
    """Rockafellar and Uryasev's minimum, which is at one of the losses."""
    return (x + np.maximum(x - x[:, None], 0) @ p / (1 - level)).min()


def expectile(x, p, level):
    def balance(e):
        return p @ (np.where(x > e, level, 1 - level) * (x - e))

    return brentq(balance, x.min() - 1, x.max() + 1, xtol=1e-14)


def semideviation(x, p, weight, order):
    return p @ x + weight * (p @ np.maximum(x - p @ x, 0) ** order) ** (1 / order)


DEFINITIONS = {
    CVaR(0.0): lambda x, p: p @ x,
    CVaR(0.5): lambda x, p: cvar(x, p, 0.5),
    CVaR(0.999): lambda x, p: cvar(x, p, 0.999),
    MeanCVaR(0.9, 0.0): lambda x, p: p @ x,
    MeanCVaR(0.9, 0.3): lambda x, p: 0.7 * p @ x + 0.3 * cvar(x, p, 0.9),
    Expectile(0.95): lambda x, p: expectile(x, p, 0.95),
    Semideviation(0.8, 2.0): lambda x, p: semideviation(x, p, 0.8, 2),
    Semideviation(0.8, 3.5): lambda x, p: semideviation(x, p, 0.8, 3.5),
    Entropic(0.7): lambda x, p: np.log(p @ np.exp(0.7 * x)) / 0.7,
}


@pytest.mark.parametrize("count", [1, 2, 7, 8, 9, 100])
@pytest.mark.parametrize("measure", DEFINITIONS, ids=str)
def test_the_risk_is_as_defined_and_its_weights_are_a_tangent(measure, count):
    rng, defined = np.random.default_rng(count), DEFINITIONS[measure]
    p = rng.dirichlet(np.ones(count)) * np.r_[1, rng.uniform(size=count - 1) > 0.1]
    p, x, weights = p / p.sum(), rng.normal(size=count), np.zeros(count)
    for step in range(12):
        x = x + rng.normal(size=count) * (0.01 if step % 2 else 1)
        losses = x.round() if step % 3 == 0 else x  # with many ties
        if step % 4 == 3:
            weights = rng.uniform(0, 3, count) * p  # of no earlier losses
        risk = type(measure).weigh(losses, p, measure.settings_in(0), weights)
        assert risk == pytest.approx(defined(losses, p), abs=1e-11)
        assert weights.sum() == pytest.approx(1, abs=1e-11)
        for change in rng.normal(size=(3, count)) * 1e-3:
            assert defined(losses + change, p) >= risk + weights @ change - 1e-11


def test_a_quantile_between_two_neighbouring_floats_is_found():
    low = np.nextafter(1.0, 2.0)  # their mean rounds up
    losses, weights = np.array([low, np.nextafter(low, 2.0)]), np.zeros(2)
    CVaR.weigh(losses, np.full(2, 0.5), np.array([0.25]), weights)
    assert weights == pytest.approx([1 / 3, 2 / 3])


@pytest.mark.parametrize("count", [1, 8, 13])
def test_the_worst_case_puts_all_its_weight_on_the_first_largest_loss(count):
    losses, weights = np.random.default_rng(0).normal(size=count).round() - 5, np.ones(count)
    assert worst(losses, losses, np.empty(0), weights) == losses.max()
    np.testing.assert_array_equal(weights, np.arange(count) == losses.argmax())
