"""What the two hedge functions take as a path, and what they refuse."""

import numpy as np
import pandas as pd
import pytest

import erpkernels
import pipeline
from erpkernels import InputError

CALL = {"spot": 100, "periods": 3, "risk": "cvar", "level": 0.5}
pytestmark = pytest.mark.parametrize("hedge", [erpkernels.hedge, pipeline.hedge])


@pytest.mark.parametrize("name", ["prices", "states", "daily_prices"])
@pytest.mark.parametrize(
    "malformed",
    [
        np.full((2, 2), 100.0),
        np.full((1, 2, 3), 100.0),
        np.array(100.0),
        [[100, 101], [102]],
        [100, [101, [102]]],
        [np.ones((2, 2)), np.ones((2, 3))],
        [100, None],
        [100, "high"],
        [100, 101 + 1j],
        {100: 101},
        {100, 101},
        np.ma.masked_array([100.0, 101.0], [False, True]),
        np.array(["2024-01-02"], "datetime64[ns]"),
        pd.Series([100, None], dtype="Float64"),
    ],
)
def test_a_malformed_array_is_refused(hedge, name, malformed):
    with pytest.raises(InputError, match=name.removesuffix("s")):
        hedge(**{name: malformed}, **CALL)


def test_one_column_a_generator_and_threads_change_nothing(hedge):
    advice = hedge([100, 103], **CALL)
    for prices in (np.array([[100], [103]]), pd.DataFrame([100, 103]), iter([100, 103])):
        assert hedge(prices, threads=2, **CALL) == advice
    with pytest.raises(InputError, match="threads is 0"):
        hedge(threads=0, **CALL)
