"""Declaring a model of one's own, and the checks on it."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import erpkernels
import pipeline
from erpkernels import InputError
from erpkernels.contracts.styles.european import European
from erpkernels.models import Contract, ExpectedPenalty, Market, Move, Nested, Outcomes, kernel
from erpkernels.request.beliefs import measure_of, source_market_of
from erpkernels.request.catalogue import MEASURES, STYLES, WORST_CASE
from erpkernels.request.cell import cell_from_keywords
from erpkernels.request.plugins import declaring, registry
from erpkernels.request.plugins.check_market import check_market
from erpkernels.request.plugins.check_measure import check_measure
from erpkernels.request.plugins.declared import Model
from tests import plugins
from tests.helpers import assert_agrees, bounds
from tests.plugins import TERMS, line_of, write_models

ANY_MODEL = Model("own", "measure", "", (), "", "own.py", 1)
COIN = {"scenarios": erpkernels.Scenarios([-0.1, 0.1]), "spot": 100, "periods": 1, "risk": "cvar"}


@pytest.fixture(autouse=True)
def _nothing_stays_registered(monkeypatch):
    monkeypatch.setattr(registry, "_from_python", {})


def register_capped(share=1.0):
    @erpkernels.register("capped")
    class Capped(Contract):
        cap: float = field(metadata={"bounds": "(0, inf)", "help": "The most that it pays"})
        beyond: Literal["keeps", "loses"] = "keeps"

        def payoff(self, date, state):
            gain = np.maximum(self.side * (state.price / self.discount(date) - self.strike), 0)
            above = self.cap * (self.beyond == "keeps")
            return share * self.discount(date) * np.where(gain < self.cap, gain, above)


def test_fields_are_checked_parameters_and_a_new_definition_replaces_the_old():
    register_capped()
    assert bounds(option="capped_call", cap=6, **COIN).price == pytest.approx(3)
    assert bounds(option="capped_put", cap=4, **COIN).price == pytest.approx(2)
    for keys, message in [
        ({"option": "capped_call"}, "option capped_call needs cap, which has no default"),
        ({"option": "capped_call", "cap": -1}, r"cap is -1, but must be a number in \(0, inf\)"),
        ({"option": "capped_call", "cap": 1, "beyond": "x"}, "must be keeps or loses"),
        ({"cap": 1}, "cap has no effect here: it applies only to the contract capped"),
        ({"option": "caped_call"}, "Did you mean capped_call"),
        ({"market": "capped"}, "no plug-in registers a market of that name"),
    ]:
        with pytest.raises(InputError, match=message):
            bounds(**keys, **COIN)
    assert "plugins" not in bounds(**COIN).parameters
    register_capped(share=0.5)
    assert bounds(option="capped_call", cap=6, **COIN).price == pytest.approx(1.5)


def test_a_jump_away_from_the_strike_is_found():
    """At level 0 the price is Black and Scholes's, here of a call that is lost above 115."""
    register_capped()
    terms = {"spot": 100, "rate": 0.05, "drift": 0.05, "volatility": 0.2, "periods": 4}
    result = bounds(option="capped_call", cap=15, beyond="loses", risk="cvar", level=0, **terms)
    d = (np.log(100 / np.array([100, 115])) + 0.03) / 0.2
    exact = np.diff(100 * np.exp(-0.05) * norm.cdf(d) - 100 * norm.cdf(d + 0.2)).item()
    assert_agrees(result, exact, exact)


def test_an_american_contract_is_exercised_as_ours_is():
    @erpkernels.register("american_too")
    class AmericanToo(Contract):
        american = True

        def payoff(self, date, state):
            return np.maximum(self.side * (state.price - self.strike * self.discount(date)), 0)

    terms = COIN | {"periods": 3, "rate": 0.1, "commitment": True}
    ours, theirs = (bounds(option=f"{name}_put", **terms) for name in ("american", "american_too"))
    assert theirs.price == pytest.approx(ours.price)
    assert theirs.price > bounds(option="european_put", **COIN | {"periods": 3, "rate": 0.1}).price
    with pytest.raises(InputError, match="it does not take early exercise"):
        bounds(option="american_too_put", **COIN | {"risk": "static_cvar"})


@pytest.mark.slow
def test_the_plain_certainty_equivalent_agrees_with_brute_force(tmp_path):
    def penalty(losses):
        return np.hypot(losses, 2) / 2 - 1 + losses

    own = "\n@erpkernels.register('hyperbolic')\nclass Hyperbolic(ExpectedPenalty):\n"
    own += "    cash_invariant = False\n    def penalty(self, losses):\n"
    own += "        return losses + losses**2 / (2 * np.hypot(losses, 2) + 4)\n"
    (tmp_path / "own.py").write_text(plugins.MODELS + own)
    result = pipeline.price(plugins=tmp_path / "own.py", risk="hyperbolic", paths=0, **TERMS)

    def capital(loss):
        return brentq(lambda c: plugins.least_penalty(0.2, penalty, loss, c), -20, 20, xtol=1e-7)

    lower, upper = -capital(lambda prices: -plugins.streak(prices)), capital(plugins.streak)
    assert_agrees(result, lower, upper, within=1e-5)
    expected = plugins.least_penalty(0.2, penalty, plugins.streak, result.price)
    risk = brentq(lambda sure: penalty(sure) - expected, -20, 20)
    assert result.equal_risk == pytest.approx(risk, abs=2 * result.error + 1e-5)


def pays(self, date, state):
    return 0 * state.price


@pytest.mark.parametrize(
    ("name", "base", "body", "message"),
    [
        ("cvar", Contract, {}, "cannot be named cvar"),
        ("My Own", Contract, {}, "needs a name in lower case"),
        ("own", object, {}, "must derive from Nested, ExpectedPenalty, Contract or Market. Imp"),
        ("own", European, {}, "and not from European"),
        ("own", Market, {}, "has no draw and no outcomes"),
        ("own", ExpectedPenalty, {}, "has no penalty"),
        ("own", Nested, {"weigh": pays}, "needs `weigh`, a function that is marked with @kernel"),
        ("own", Contract, {"barrier": float}, "barrier, but that name has a meaning already"),
        ("own", Contract, {"strike": float}, "strike, which Contract defines itself"),
        ("own", Contract, {"caps": list}, "must give its field caps the type float, int"),
    ],
)
def test_a_bad_declaration_names_its_line(name, base, body, message):
    fields = {key: kind for key, kind in body.items() if isinstance(kind, type)}
    rest = {key: value for key, value in body.items() if key not in fields}
    cls = type("Own", (base,), {"__annotations__": fields, "payoff": pays, **rest})
    with pytest.raises(InputError, match=rf"test_plugins.py, line \d+: .*{message}"):
        erpkernels.register(name)(cls)


def test_our_own_models_are_what_register_would_make_of_them():
    """The catalogue lists them by hand only so that the command line need not import them."""
    for entry in (*MEASURES.values(), *STYLES.values()):
        if entry.family != WORST_CASE:  # u1 and u2 each have a solver of their own
            cls = entry.load()
            base = next(base for base in cls.__mro__ if base in declaring.BASES)
            _, family, fields = declaring.declaration(cls, base)
            assert (family, tuple(each.name for each in fields)) == (entry.family, entry.parameters)


@pytest.mark.parametrize(
    "risk", ["cvar", "mean_cvar", "semideviation", "expectile", "entropic", "disutility"]
)
def test_our_measures_pass_the_check(risk):
    keys = {"aversion": 0.05} if "aversion" in MEASURES[risk].parameters else {}
    cell = cell_from_keywords({"risk": risk} | keys)
    assert check_measure(ANY_MODEL, measure_of(cell, source_market_of(cell)), 1000.0) is None


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"jump_intensity": 0.2, "jump_mean": -0.3, "jump_volatility": 0.2},
        {"scenarios": erpkernels.Scenarios([-0.5, 0.0, 0.01], [1e-6, 0.5 - 1e-6, 0.5])},
    ],
)
def test_our_markets_pass_the_check(keys):
    assert check_market(ANY_MODEL, source_market_of(cell_from_keywords(keys))) is None


@kernel
def _faulty(losses, probabilities, settings, weights):
    """The mean, with the fault that the setting numbers."""
    fault, mean, spread = settings[0], 0.0, 1e-300
    for i in range(losses.size):
        mean += probabilities[i] * losses[i]
    for i in range(losses.size):
        spread += probabilities[i] * (losses[i] - mean) ** 2
    share = (0.0, 1.0, -0.001, 0.0, 0.0)[int(fault)] / spread**0.5
    for i in range(losses.size):
        weights[i] = probabilities[i] * (1 + share * (losses[i] - mean)) if fault != 3 else 1.0
    return mean * (1.1 if fault == 0 else 1.0) + share * spread + (fault == 4)


@pytest.mark.parametrize(
    ("fault", "message"),
    list(enumerate(["not cash-invariant", "not monotone", "convex", "derivatives", "a risk of 1"])),
)
def test_a_faulty_nested_measure_is_refused(fault, message):
    @erpkernels.register("faulty")
    @dataclass(frozen=True)
    class Faulty(Nested):
        fault: int

        weigh = _faulty

    with pytest.raises(InputError, match=f"the measure faulty with fault {fault} .*{message}"):
        bounds(risk="faulty", fault=fault)


MARKED = {name: line_of(f'@erpkernels.register("{name}")') for name in ("clustered", "streak")}
PENALTY = line_of('@erpkernels.register("mean_variance")')


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("np.maximum(losses, -1 / self.aversion)", "losses", PENALTY, "is not monotone"),
        ("/ 2 * losses**2", "* np.abs(losses) ** 0.5", PENALTY, "not (convex|monotone)"),
        ("losses + self.aversion / 2 * losses**2", "np.expm1(losses)", PENALTY, "no finite"),
        (", p=PROBABILITIES", "", MARKED["clustered"], "the size of the return is higher in the"),
        ("growth - 1,", "growth - 1.005,", MARKED["clustered"], "mean of the return is higher"),
        ("PROBABILITIES, fell)", "PROBABILITIES, fell[::-1])", MARKED["clustered"], "goes with"),
        ("[2, 5, 2]) / 9", "[2, 5, 2]) / 9 + 1e-9", MARKED["clustered"], "must sum to 1"),
        ("self.periods + 1", "2", MARKED["streak"], "takes memory to 2, which is not among"),
        ("return self.discount(date) * self.coupon", "self.coupon", MARKED["streak"], "finite"),
        ("(streak + 1) *", "max(streak, price > 0) *", None, "ValueError: The truth value"),
        ("self.carry(period)", "self.cary(period)", None, "AttributeError"),
        ("class Fell(Factor):", "class Fell(Factor)", None, "SyntaxError"),
        ("import numpy as np", "import nompy as np", None, "ModuleNotFoundError"),
        ('register("streak")', "register", None, "needs a name in lower case"),
        ('register("clustered")', 'register("streak")', None, "has the same name as the one in"),
    ],
)
def test_a_mistake_is_reported_with_its_file_and_line(old, new, line, message, tmp_path):
    with pytest.raises(InputError, match=f"models.py, line {line or line_of(old)}: .*{message}"):
        pipeline.price(
            plugins=write_models(tmp_path, old, new), risk="mean_variance", aversion=0.5, **TERMS
        )


@pytest.mark.slow
def test_what_numba_cannot_compile_is_reported_with_its_line(tmp_path):
    models = write_models(tmp_path, "np.argsort(losses)", "losses.ranks")
    with pytest.raises(InputError, match=rf"line {line_of('np.argsort')}: numba .*'ranks'"):
        pipeline.price(plugins=models, risk="worse_of_two")


def test_a_hedge_needs_the_values_of_a_markets_factor(tmp_path):
    """At this level the last hedge meets the worst case, so it is the slope of a chord."""
    terms = TERMS | {"plugins": write_models(tmp_path), "risk": "cvar", "level": 0.8}
    terms |= {"option": "european_call", "coupon": None, "strike": 110}
    prices = plugins.prices_after((2, 0), 0.2)
    with pytest.raises(InputError, match="depends on the market's fell"):
        pipeline.hedge(prices, **terms)
    later = np.array([plugins.prices_after((2, 0, last), 0.2)[-1] for last in range(3)])
    slope = np.ptp(np.maximum(later - 110, 0)) / np.ptp(later)
    assert pipeline.hedge(prices, states=[0, 0, 1], **terms).writer == pytest.approx(
        slope, abs=2e-3
    )


def test_a_market_with_a_density_gives_black_and_scholes_and_serves_as_a_test_market():
    @erpkernels.register("lognormal")
    class Lognormal(Market):
        scale: float = 1.0

        def _growth(self, period, shocks):
            deviation = self.scale * self.volatility * np.sqrt(period.length)
            return np.exp(self.carry(period) + deviation * shocks - deviation**2 / 2)

        def outcomes(self, period, factor, resolution, phase=0.5):
            count = round(24 * resolution)
            shocks = (np.arange(-count, count) + phase) * 7 / count
            growth, probabilities = self._growth(period, shocks), norm.pdf(shocks)
            probabilities /= probabilities.sum()
            growth *= np.exp(self.carry(period)) / (probabilities @ growth)
            return Outcomes(growth - 1, probabilities, 0 * shocks)

        def draw(self, rng, paths):
            for period in self.dates.by_period:
                yield Move(self._growth(period, rng.standard_normal(paths)))

    terms = {"spot": 100, "drift": 0, "volatility": 0.2, "periods": 4, "risk": "cvar", "level": 0}
    exact = 100 * (2 * norm.cdf(np.array([0.1, 0.15])) - 1)
    assert_agrees(bounds(market="lognormal", scale=1.5, **terms), exact[1], exact[1])
    for keys in ({"market": "lognormal"}, {"test_market": "lognormal"}):
        hedged = erpkernels.solve(test_scale=1.5, paths=20_000, **keys, **terms)
        losses = hedged.losses(hedged.draw().prices)
        assert losses.mean() == pytest.approx(exact[1] - exact[0], abs=4 * losses.std() / 141)
