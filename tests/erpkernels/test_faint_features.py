"""A feature too faint to matter changes the grids and often the operator, but not the price."""

import pytest

from tests.helpers import bounds

pytestmark = pytest.mark.slow  # each solves in four dimensions

# So calm that grids which are placed wrongly miss the price altogether.
CALM = {"spot": 100, "maturity": 0.1, "volatility": 0.1, "periods": 4, "drift": 0.02, "rate": 0.02}
FEATURES = {
    "dividends": {"dividends": {0.05: 1e-6}},
    "limits": {"min_shares": -30, "max_shares": 30},
}


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("measure", [{"risk": "u2"}, {"risk": "entropic", "aversion": 0.2}])
def test_an_average_keeps_its_price_on_rows_of_memory(measure, feature):
    keys = CALM | measure | {"option": "asian_put", "tolerance": 0.2}
    # Under u2, the buyer's rows of memory pass 1 GB.
    plain, faint = bounds(**keys), bounds(**keys, **FEATURES[feature], effort=4)
    assert faint.converged
    assert (faint.lower, faint.upper) == pytest.approx(
        (plain.lower, plain.upper), abs=plain.error + faint.error
    )
