"""CVaR with its kink rounded off, against closed forms."""

import numpy as np
import pytest
from scipy.stats import norm

from erpkernels.markets.joint_law import normal_lattice
from erpkernels.measures.cvar import CVaR, MeanCVaR
from erpkernels.measures.smoothed_cvar import SmoothedCVaR
from erpkernels.plans.choice import plan_for
from erpkernels.plans.resolution import Resolution
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords

HESTON = {"heston_reversion": 2, "heston_vol_of_vol": 0.3, "heston_correlation": -0.6}
CALL = {"spot": 100, "volatility": 0.2, "maturity": 0.25, "periods": 3, "risk": "cvar"}


def measures_of(resolution=1.0, **keys):
    parties = request_of(cell_from_keywords(CALL | keys)).parties
    return [plan_for(own, Resolution.uniform(resolution)).measure for own in parties]


@pytest.mark.parametrize("level", [0.5, 0.8, 0.95])
def test_a_lognormal_loss_is_nearer_its_closed_form_than_without_rounding_off(level):
    exact = np.exp(0.5**2 / 2) * norm.sf(norm.ppf(level) - 0.5) / (1 - level)
    smoothed, _ = measures_of(4.0, level=level, **HESTON)
    errors = []
    for phase in np.linspace(0.03, 0.97, 12):
        a, b, probabilities = normal_lattice(4.0, phase)
        losses = np.exp(0.4 * a + 0.3 * b)
        errors.append([own.risk(losses, probabilities) - exact for own in (smoothed, CVaR(level))])
    ours, plain = np.std(errors, axis=0)
    assert ours < plain
    assert abs(np.mean(errors, axis=0)[0]) < 1e-3


def test_its_own_error_falls_as_the_fourth_power_of_the_width():
    points = np.linspace(-8, 8, 200_001)
    probabilities, exact = norm.pdf(points) / norm.pdf(points).sum(), norm.pdf(norm.ppf(0.9)) / 0.1
    wide, narrow = (
        SmoothedCVaR(0.9, 1.0, band).risk(points, probabilities) - exact for band in (0.1, 0.05)
    )
    assert wide / narrow == pytest.approx(16, rel=0.3)


@pytest.mark.parametrize("weight", [0.4, 1.0])
def test_the_weights_are_its_slopes_from_any_start_and_it_scales_with_the_losses(weight):
    a, b, probabilities = normal_lattice(4.0, 0.3)
    measure, losses, weights = SmoothedCVaR(0.9, weight, 0.06), a * a / 4 + b, np.zeros(a.size)
    settings, risk = measure.settings_in(0), measure.risk(losses, probabilities)
    for other, expected in [(3 * losses - 7, 3 * risk - 7), (-losses, None), (losses, risk)]:
        found = SmoothedCVaR.weigh(other, probabilities, settings, weights)
        assert found == pytest.approx(expected or measure.risk(other, probabilities), abs=1e-6)
    assert weights.sum() == pytest.approx(1, abs=1e-12)
    up, down = (measure.risk(losses + step * a, probabilities) for step in (0.01, -0.01))
    assert weights @ a == pytest.approx((up - down) / 0.02, abs=0.005)


@pytest.mark.parametrize("beyond", [0.0, 0.02])
def test_losses_that_are_tied_at_the_quantile_get_the_exact_risk(beyond):
    losses, probabilities = np.array([1.0, 1.0, 5.0]), np.array([0.5, 0.5 - beyond, beyond])
    found = SmoothedCVaR(0.9, 0.5, 0.06).risk(losses, probabilities)
    assert found == pytest.approx(MeanCVaR(0.9, 0.5).risk(losses, probabilities), abs=1e-12)


def test_only_a_party_who_fears_the_tails_of_a_moving_volatility_is_smoothed():
    assert [type(own) for own in measures_of(**HESTON)] == [SmoothedCVaR, CVaR]
    assert [type(own) for own in measures_of(option="digital_call", **HESTON)] == [SmoothedCVaR] * 2
    assert [type(own) for own in measures_of()] == [CVaR, CVaR]
