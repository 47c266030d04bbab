"""Prices over 12 to 252 periods, against closed forms, exact trees and fine lattices."""

import pytest

from tests.helpers import assert_row_agrees, reference_rows


@pytest.mark.slow
@pytest.mark.parametrize("row", reference_rows("long_horizons"))
def test_reference_row(row):
    assert_row_agrees(row)
