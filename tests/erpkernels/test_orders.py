"""Each operator converges at least as fast as its plan declares, since `error` rests on that."""

import numpy as np
import pytest

from erpkernels.plans.resolution import STEP
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords
from erpkernels.solvers.error import error_as_observed, error_at_order, is_regular, observed_order
from erpkernels.solvers.policies import operator_for
from tests.helpers import level_of

TERMS = {"spot": 100, "strike": 103, "volatility": 0.25, "maturity": 0.5, "tolerance": 1e-4}
U1, U2 = {"risk": "u1", "gamma": 2.0}, {"risk": "u2", "gamma": 0.003, "blocks": 2}
NESTED, FINAL = {"risk": "expectile", "level": 0.8}, {"risk": "static_cvar", "level": 0.8}
COST = {"cost": 0.003, "tolerance": 0.01}
CASES = {
    "CorridorOperator": U1 | {"option": "lookback_call", "periods": 5, "rate": 0.05},
    "ShadowCorridor": U1 | COST | {"option": "lookback_call", "periods": 5, "rate": 0.05},
    "LatticeOperator": U2 | {"periods": 8},
    "ShadowLattice": U2 | COST | {"periods": 4},
    "RebalancingLattice": U2 | {"min_shares": -0.3, "max_shares": 0.3, "periods": 4},
    "NestedOperator": NESTED | {"periods": 6},
    "NestedOperator, with a barrier": NESTED | {"barrier": 125, "knock": "out", "periods": 6},
    "NestedOperator, with a cost": NESTED | COST | {"periods": 6},
    "FinalLossOperator": FINAL | {"periods": 4},
    "FinalLossOperator, disutility": {"risk": "disutility", "aversion": 0.1, "periods": 4},
    "CostlyFinalLossOperator": FINAL | COST | {"periods": 3, "settlement": "physical"},
    "ShadowFinalLossOperator": FINAL | COST | {"periods": 3},
}
FITTED, FURTHER = 5, 2  # levels that are fitted, and how much further the limit is taken
FINEST, MOST_WORK = 9, 4e9  # of that limit


def finest_within_reach(parties):
    def fits(n):
        return all(level_of(own, STEP**n).plan.work <= MOST_WORK for own in parties)

    return next(n for n in range(FITTED, FINEST + 1) if n == FINEST or not fits(n + 1))


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_error_falls_at_the_declared_order(name):
    parties = request_of(cell_from_keywords(TERMS | CASES[name])).parties
    finest = finest_within_reach(parties)
    fitted = finest - FURTHER - np.arange(FITTED)[::-1]
    errors, declared = np.zeros(FITTED), []
    for party in parties:
        levels = [level_of(party, STEP**n) for n in (*fitted, finest)]
        *values, limit = (level.solve()[0] for level in levels)
        errors += np.abs(np.subtract(values, limit))
        declared.append(levels[0].plan.convergence.order)
        plan = levels[0].plan.parties[0].own
        assert type(operator_for(plan)).__name__ in (name.split(",")[0], "FlatPath")
    # Against a limit that has an error of its own, even this order would seem to be a higher one.
    at_that_order = STEP ** (-min(declared) * np.r_[fitted, finest])
    least = np.polyfit(fitted, np.log(at_that_order[:-1] - at_that_order[-1]), 1)[0]
    assert np.polyfit(fitted, np.log(errors), 1)[0] <= least


@pytest.mark.slow
def test_the_direct_operator_errs_by_less_than_its_searches_may():
    """So it has no order that could be measured."""
    keys = TERMS | U2 | COST | {"periods": 2, "blocks": 1}
    for party in request_of(cell_from_keywords(keys)).parties:
        levels = [level_of(party, STEP**n) for n in range(6)]
        assert type(operator_for(levels[0].plan.parties[0].own)).__name__ == "DirectOperator"
        assert np.ptp([level.solve()[0] for level in levels]) <= levels[0].plan.convergence.slack


@pytest.mark.parametrize("order", [1.0, 1.5, 2.0])
def test_the_estimate_is_twice_the_error_of_a_sequence_that_converges_at_its_order(order):
    values = [5 + 3 * STEP ** (-order * level) for level in range(5)]
    assert is_regular(values)
    assert observed_order(values, 0.5) == pytest.approx(order)
    assert error_at_order(values, order) == pytest.approx(2 * (values[-1] - 5))


def test_two_levels_that_agree_by_luck_do_not_hide_the_error():
    values = [1.8, 1.4, 1.2, 1.2]
    assert not is_regular(values)
    assert error_as_observed(values, 1.0) == pytest.approx(values[-1] - 1)
