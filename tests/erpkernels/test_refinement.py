"""Refinement on made-up levels whose error is known, and its limits on real problems."""

import re
import tracemalloc
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import erpkernels
from erpkernels.plans import limits, u1
from erpkernels.plans.plan import Convergence
from erpkernels.solvers import cache, solve
from erpkernels.solvers.refine import refine
from tests.helpers import DATA, bounds, reference_rows, solution_of

ERRORS = {"price": 1.0, "quadrature": 1e-3}  # of each part, at resolution 1


class SecondOrder:
    """Its limit is zero, and its work is the product of its parts' resolutions."""

    def __init__(self, resolution, _may_be_last):
        self.resolution = resolution
        self.plan = SimpleNamespace(
            parts=tuple(ERRORS),
            work=1e7 * resolution.price * resolution.quadrature,
            least_bytes=0,
            peak_bytes=0,
            convergence=Convergence(order=2, smooth=True),
        )

    def solve(self):
        return [sum(own / getattr(self.resolution, part) ** 2 for part, own in ERRORS.items())]

    def along_the_chain(self):
        return []

    def pass_over(self):
        pass

    def beyond_model_free_range(self):
        return 0.0


def test_a_part_with_little_error_is_frozen_and_its_error_is_counted():
    refined = refine(SecondOrder, tolerance=1e-3)
    assert refined.level.resolution.price > 8 * refined.level.resolution.quadrature
    assert refined.values[0] <= refined.error <= 1e-3


@pytest.mark.parametrize("order", [1, 1.5, 2, 3])
def test_an_extrapolated_result_is_within_its_error_at_any_order(order):
    class OnePart(SecondOrder):
        def __init__(self, resolution, may_be_last):
            super().__init__(resolution, may_be_last)
            self.plan.parts, self.plan.convergence = ("price",), Convergence(1, smooth=True)

        def solve(self):
            return [0.1 / self.resolution.price**order + 0.1 / self.resolution.price**4]

    plain, sooner = (refine(OnePart, 2e-3, 100, extrapolates) for extrapolates in (False, True))
    assert plain.correction == 0
    assert abs(sooner.values[0] + sooner.correction) <= sooner.error <= 2e-3
    assert sooner.level.resolution.price <= plain.level.resolution.price / (1 + (order <= 2) / 3)


def test_a_value_with_jumps_is_not_judged_by_a_lucky_start():
    """Its first five levels converge regularly at second order, and leave an error of first."""

    class Lucky(SecondOrder):
        def __init__(self, resolution, may_be_last):
            super().__init__(resolution, may_be_last)
            self.plan.parts, self.plan.convergence = ("price",), Convergence(jumps=True)

        def solve(self):
            return [0.05 / self.resolution.price**2 + 0.04 / max(self.resolution.price, 4)]

    refined = refine(Lucky, 0.01, extrapolates=True)
    assert abs(refined.values[0] + refined.correction) <= refined.error <= 0.01


class Overdone(SecondOrder):
    """Its quadrature starts far too fine, and takes memory but no work."""

    def __init__(self, resolution, may_be_last):
        super().__init__(resolution, may_be_last)
        self.plan.work = 1e6 * resolution.price
        self.plan.least_bytes = self.plan.peak_bytes = 1e8 * resolution.quadrature


def test_a_value_that_creeps_is_not_judged_at_the_order_that_its_plan_declares():
    """The reference is from the audit's brute force, and is good to 2e-6."""
    legs = [("european_put", 1.045297, 2), ("digital_call", 1.001083, 2)]
    legs += [("european_call", 0.9796492, 1), ("european_put", 0.9971457, -0.5)]
    legs += [("european_put", 0.8771439, -1)]
    book = [{"option": own, "strike": at, "maturity": 1 / 6, "quantity": n} for own, at, n in legs]
    keys = {"spot": 1, "rate": 0.02864, "drift": 0.0888339, "maturity": 1 / 6, "periods": 1}
    keys |= {"volatility": 0.0873, "initial_volatility": 0.1423, "days_per_year": 12}
    keys |= {"garch_alpha": 0.002279, "garch_leverage": 0, "garch_beta": 0.8019}
    result = bounds(**keys, book=book, risk="entropic", aversion=6.82, tolerance=1e-4)
    assert result.lower == pytest.approx(0.488969, abs=result.error)


def test_a_far_digitals_wealth_is_not_measured_from_its_payout():
    """The reference is from the audit's plain wealth program, and is good to 6e-5."""
    keys = {"spot": 100, "strike": 136.0935, "volatility": 0.122, "rate": 0, "drift": 0.0105783}
    keys |= {"maturity": 1, "periods": 11, "dividend_yield": 0.009749, "option": "digital_call"}
    result = bounds(**keys, risk="static_cvar", level=0.8)
    assert result.upper == pytest.approx(0.023065, abs=result.error)


def test_a_part_whose_error_has_vanished_is_frozen_before_it_passes_the_limits():
    class OnATree(SecondOrder):
        def __init__(self, resolution, may_be_last):
            super().__init__(resolution, may_be_last)
            self.plan.work = 1e8 * resolution.quadrature
            self.plan.least_bytes = limits.MAX_BYTES * resolution.quadrature / 12
            self.plan.convergence = Convergence()

        def solve(self):
            return [1e-4 / self.resolution.price + max(3 - self.resolution.quadrature, 0) / 10]

    refined = refine(OnATree, 0.01)
    assert refined.needed is None
    assert refined.values[0] <= refined.error <= 0.01


def test_a_part_that_only_takes_memory_is_frozen_and_goes_back_to_a_coarser_resolution():
    refined = refine(Overdone, tolerance=1e-3)
    assert refined.level.resolution.quadrature == 4  # the limit on memory is met at 8
    assert refined.values == refined.level.solve()
    assert refined.values[0] <= refined.error <= 1e-3


def test_an_extrapolated_bound_agrees_with_a_convex_programme(monkeypatch):
    monkeypatch.setattr(limits, "CAUTIOUS_WORK", 0)
    row = reference_rows("frictions")[3]
    returns = np.loadtxt(DATA / row["params"]["scenarios"], delimiter=",", skiprows=1).T
    solution = solution_of(**row["params"] | {"scenarios": erpkernels.Scenarios(*returns)})
    assert abs(solution.writer.correction) > solution.tolerance / 2
    assert solution.upper == pytest.approx(row["upper"], abs=solution.tolerance / 2)


@pytest.mark.parametrize(
    "measure", [{"risk": "cvar", "level": 0.5}, {"risk": "disutility", "aversion": 0.1}]
)
def test_a_correction_moves_the_bounds_and_the_risks_but_no_greek(monkeypatch, measure):
    keys = measure | {"periods": 3, "spot": 100, "paths": 0, "greeks": True}
    plain = erpkernels.price(**keys)
    monkeypatch.setattr(solve, "refine", lambda *given: replace(refine(*given), correction=0.5))
    moved = erpkernels.price(**keys)
    assert (moved.lower, moved.upper) == pytest.approx((plain.lower - 0.5, plain.upper + 0.5))
    assert any("extrapolated by 0.5 " in note for note in moved.notes)
    for bound in ("lower", "upper"):
        assert moved.sensitivity[bound] == pytest.approx(plain.sensitivity[bound], abs=1e-6)
    assert erpkernels.solve(**measure, periods=3, spot=100).risk(moved.upper) == pytest.approx(
        0, abs=1e-6
    )


def test_the_effort_that_a_note_names_reaches_the_tolerance(monkeypatch):
    keys = {"risk": "expectile", "level": 0.8, "periods": 4, "tolerance": 0.01, "paths": 0}
    monkeypatch.setattr(limits, "MAX_WORK", 1.2e6)
    short = erpkernels.price(**keys)
    assert not short.converged
    effort = float(re.search(r"effort: (\d+)", " ".join(short.notes))[1])
    whole = erpkernels.price(**keys, effort=effort)
    assert whole.converged
    assert whole.lower == pytest.approx(short.lower, abs=short.error + whole.error)


@pytest.mark.parametrize(
    "keys",
    [
        {"risk": "u2", "option": "american_put", "rate": 0.04, "periods": 30},
        {"risk": "cvar", "level": 0.7, "option": "american_put", "periods": 30, "cost": 0.002},
        {"risk": "static_cvar", "periods": 30, "tolerance": 0.03},
    ],
    ids=lambda keys: keys["risk"],
)
def test_hedges_that_are_too_large_come_from_a_coarser_level_and_the_price_stays(keys, monkeypatch):
    keys = {"spot": 100, "maturity": 0.25, "paths": 4000} | keys
    levels = solution_of(**keys).levels
    whole = erpkernels.price(**keys)
    erpkernels.clear_cache()
    monkeypatch.setattr(limits, "MAX_BYTES", 0.8 * max(own.plan.peak_bytes for own in levels))
    lean = erpkernels.price(**keys)
    erpkernels.clear_cache()
    assert lean.converged
    assert (lean.lower, lean.upper) == (whole.lower, whole.upper)
    assert "With effort: 2 they come from the same one" in " ".join(lean.notes)
    assert lean.grids.value[:, 0] == pytest.approx(whole.grids.value[:, 0], nan_ok=True)
    assert 0 < np.nanmean(np.abs(lean.grids.hedge - whole.grids.hedge)) < 0.02


@pytest.mark.parametrize("risk", ["expectile", "static_cvar"])
def test_the_cache_counts_the_grids_of_a_barrier_that_moves(risk):
    keys = {"risk": risk, "spot": 100, "barrier": 120, "knock": "in", "rate": 0.04, "periods": 30}
    keys |= {"maturity": 0.25, "tolerance": 0.3}
    bounds(**keys)  # which loads the kernels
    erpkernels.clear_cache()
    tracemalloc.start()
    try:
        bounds(**keys)
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held < 1.1 * sum(own.bytes for own in cache._kept.values())


@pytest.mark.slow
@pytest.mark.parametrize("option", ["european_put", "asian_call", "lookback_call", "american_put"])
def test_shadow_prices_agree_with_a_grid_of_holdings_under_u1(monkeypatch, option):
    keys = {"risk": "u1", "gamma": 2.0, "option": option, "periods": 4, "cost": 0.005, "paths": 0}
    by_shadows = erpkernels.price(**keys)
    erpkernels.clear_cache()
    monkeypatch.setattr(u1, "has_shadow_prices", lambda problem: False)
    by_holdings = erpkernels.price(**keys)
    erpkernels.clear_cache()
    assert by_shadows.converged
    within = by_shadows.error + by_holdings.error
    assert by_shadows.lower == pytest.approx(by_holdings.lower, abs=within)
    assert by_shadows.upper == pytest.approx(by_holdings.upper, abs=within)
