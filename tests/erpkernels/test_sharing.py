"""A chain of strikes shares its inductions, and no cell can tell."""

from dataclasses import dataclass

import numpy as np
import pytest

import erpkernels
from erpkernels.plans import chains
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords
from erpkernels.request.estimates import solution_key
from erpkernels.solvers import cache
from tests.helpers import assert_agrees, bounds, solution_of

STRIKES = [90, 97, 100, 104, 111]
TERMS = {"spot": 100, "periods": 4, "rate": 0.03, "tolerance": 0.05}
CASES = [
    {"risk": "u2", "gamma": 0.003, "option": "american_put", "commitment": True},
    {"risk": "cvar", "level": 0.6, "dividend_yield": 0.02, "cost": 0.002},
    {"risk": "static_cvar", "level": 0.8, "option": "european_put"},
]


@pytest.fixture
def inductions(monkeypatch):
    """Grows by one whenever an induction is really run."""
    run, induct = [], cache.induct
    monkeypatch.setattr(cache, "induct", lambda *given: run.append(induct(*given)))
    return run


@pytest.mark.parametrize("keys", CASES, ids=lambda keys: keys["risk"])
def test_a_strike_has_the_same_numbers_alone_and_in_a_chain(keys, inductions):
    alone, most = [], 0
    for strike in STRIKES:
        erpkernels.clear_cache()
        inductions.clear()
        alone.append(repr(bounds(strike=strike, **TERMS, **keys)))
        most = max(most, len(inductions))
    erpkernels.clear_cache()
    inductions.clear()
    assert [repr(bounds(strike=strike, **TERMS, **keys)) for strike in STRIKES[::-1]] == alone[::-1]
    assert len(inductions) <= most + 2


@pytest.mark.parametrize("keys", CASES, ids=lambda keys: keys["risk"])
def test_a_shared_solution_prices_and_hedges_as_one_of_its_own_does(keys, monkeypatch):
    shared = erpkernels.price(strike=110, paths=20_000, **TERMS, **keys)
    monkeypatch.setattr(chains, "_scales", lambda problem: False)
    own = erpkernels.price(strike=110, paths=20_000, **TERMS, **keys)
    assert_agrees(shared, own.lower, own.upper, own.error)
    ours, theirs = (result.simulation.outcomes["equal_risk"] for result in (shared, own))
    assert ours.cvar == pytest.approx(theirs.cvar, abs=0.1)
    middle = (slice(None), 4, 3, slice(24, 41))
    assert shared.grids.value[middle] == pytest.approx(own.grids.value[middle], abs=0.3)


def test_what_cannot_matter_is_not_solved_again(inductions):
    bounds(option="american_put", periods=4, gamma=0.003)
    first = len(inductions)
    bounds(option="american_put", periods=4, gamma=0.003, commitment=True, seed=5)
    assert len(inductions) == first > 0


def test_a_writer_with_no_commitment_is_solved_once_for_both_rules_on_ties():
    terms = {"option": "american_put", "periods": 4, "gamma": 0.003}
    waiting, eager = (solution_of(ties=ties, **terms) for ties in ("continue", "exercise"))
    assert waiting.writer._policy is eager.writer._policy
    assert waiting.buyer._policy is not eager.buyer._policy


@pytest.mark.parametrize("keys", [*CASES, {"risk": "entropic", "aversion": 0.1}, {"risk": "u2"}])
@pytest.mark.parametrize("change", [{"strike": 104}, {"strike": 140}, {"seed": 3}, {"rate": 0.02}])
def test_estimates_know_which_cells_share(keys, change):
    cells = [cell_from_keywords(TERMS | keys | own) for own in ({}, change)]
    one, other = (chains.shared_form(list(request_of(cell).parties)) for cell in cells)
    assert (one == other) == (solution_key(cells[0]) == solution_key(cells[1]))


def test_what_is_kept_is_bounded(monkeypatch):
    monkeypatch.setattr(cache, "KEPT_SOLUTIONS_BYTES", 5e6)
    for volatility in (0.1, 0.2):
        bounds(risk="u1", volatility=volatility, periods=3, gamma=2)
    assert 0 < sum(each.bytes for each in cache._kept.values()) <= 5e6


def test_only_levels_that_could_be_the_last_keep_their_hedges():
    erpkernels.clear_cache()
    erpkernels.price(periods=30, gamma=0.001, paths=10)
    dates = {key[1]: len(own.solved()[0].stages) for key, own in list(cache._kept.items())}
    assert [dates[resolution] for resolution in sorted(dates)][:5] == [1, 1, 1, 1, 30]


@dataclass
class Spread:
    """With `eq` and no hash, as a plain dataclass is."""

    width: float

    def __call__(self, prices):
        return np.clip(prices - 100, 0, self.width)


@pytest.mark.parametrize("keys", [{"risk": "u1", "gamma": 2}, {"risk": "static_cvar"}])
def test_a_payoff_that_has_changed_is_solved_afresh(keys):
    def priced(payoff):
        return repr(bounds(payoff=payoff, spot=100, periods=2, tolerance=0.1, **keys))

    def with_corners_unchanged(prices):
        return size * Spread(5)(prices)

    size = 1.0
    first = priced(Spread(5))
    assert priced(with_corners_unchanged) == first
    size = 3.0
    assert priced(with_corners_unchanged) == priced(lambda prices: 3 * Spread(5)(prices)) != first
