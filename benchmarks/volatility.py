"""GARCH and Heston: time, realised risk, a backtest on the S&P 500, and the bias of drawn paths."""

import math
from typing import Any

import numpy as np
import QuantLib as ql
from arch.data import sp500

import erpkernels
import pipeline
from benchmarks.frictions import priced
from benchmarks.measure import apart
from erpkernels.markets.heston import Heston
from erpkernels.time_grid import TimeGrid
from pipeline.output.terminal import table

PUT = {"option": "european_put", "spot": 100, "drift": 0.06, "rate": 0.02, "grids": False}
PUT |= {"volatility": 0.2, "initial_volatility": 0.25, "maturity": 0.25}
MARKETS = {
    "GARCH": {"garch_alpha": 0.02, "garch_leverage": 0.16, "garch_beta": 0.86},
    "Heston": {"heston_reversion": 2, "heston_vol_of_vol": 0.5, "heston_correlation": -0.7},
}
EXPECTILE = {"risk": "expectile", "level": 0.7}
MEASURES: dict[str, dict[str, Any]] = {
    "expectile": EXPECTILE,
    "expectile, 10bp": EXPECTILE | {"cost": "10bp"},
    "static_cvar": {"risk": "static_cvar"},
}
PATHS, DRAWS = 1_000_000, 8


def daily() -> None:
    rows = []
    for market, own in MARKETS.items():
        for measure, keys in MEASURES.items():
            (result, seconds), peak = apart(priced, PUT | own | keys | {"periods": 63, "paths": 0})
            figures = (f"{x:.3f}" for x in (result.lower, result.upper, result.error))
            rows.append([market, measure, *figures, f"{seconds:.1f}", f"{peak:.0f}"])
    print(table(("market", "risk", "lower", "upper", "error", "CPU s", "MB"), rows))


def realised() -> None:
    rows = []
    for market, own in MARKETS.items():
        result = erpkernels.price(**PUT, **own, risk="static_cvar", periods=9, paths=PATHS)
        assert result.simulation
        ours = result.simulation.outcomes["equal_risk"]
        found = (f"{x:.4f} ± {e:.4f}" for x, e in zip(ours.cvar, ours.cvar_error, strict=True))
        rows.append([market, f"{result.equal_risk:.4f}", f"{result.error:.4f}", *found])
    print(table(("market", "equal_risk", "error", "the writer's CVaR", "the buyer's"), rows))


def backtest() -> None:
    closes = sp500.load()["Adj Close"]
    put = {"option": "european_put", "spot": 100, "risk": "static_cvar", "tolerance": 0.03}
    put |= {"history": closes, "maturity": 21 / 252, "periods": 21, "paths": 2_000, "grids": False}
    rows = []
    for drift, given in (("estimated", {}), ("the rate", {"drift": "rate"})):
        for market, keys in (("GARCH", {"fit": "garch"}), ("constant", {})):
            test = pipeline.price(**put, **given, **keys).backtest
            assert test
            hedges = {market: "equal_risk"}
            hedges |= {} if keys or given else {"Black–Scholes delta": "black_scholes"}
            for name, strategy in hedges.items():
                outcome = test.simulation.outcomes[strategy]
                figures = (f"{x:.2f}" for x in (*outcome.cvar, *outcome.loss[:, -1]))
                rows.append([name, drift, *figures])
    print(f"{test.windows} windows from {test.first_date}, {test.independent} end to end.")
    print(table(("hedge", "drift", "CVaR: writer", "buyer", "worst: writer", "buyer"), rows))


def _exact_put(market: Heston) -> float:
    flat = ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), 0, ql.Actual365Fixed()))
    model = market.reversion, market.volatility**2, market.vol_of_vol, market.correlation
    spot = ql.QuoteHandle(ql.SimpleQuote(market.spot))
    process = ql.HestonProcess(flat, flat, spot, market.initial_volatility**2, *model)
    expiry = ql.EuropeanExercise(flat.referenceDate() + round(365 * market.maturity))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, market.spot), expiry)
    option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-9, 100_000))
    return option.NPV()


def drawn_bias() -> None:
    """A put for a year, drawn in four periods, beside QuantLib's formula."""
    rows = []
    for reversion, vol_of_vol, correlation in ((2, 0.3, -0.7), (2, 0.8, -0.7), (0.5, 1, -0.9)):
        market = Heston(
            100, 0.0, 0.2, TimeGrid.even(1.0, 4, 0.0), 0.2, reversion, vol_of_vol, correlation
        )
        means, variances = [], []
        for seed in range(DRAWS):
            moves = market.draw(np.random.default_rng(seed), PATHS // 4)
            paid = np.maximum(100 - 100 * math.prod(move.growth for move in moves), 0)
            means.append(paid.mean())
            variances.append(paid.var() / paid.size)
        exact, noise = _exact_put(market), math.sqrt(np.mean(variances) / DRAWS)
        feller = 2 * reversion * market.volatility**2 / vol_of_vol**2
        rows.append(
            [f"{feller:.2f}", f"{exact:.4f}", f"{np.mean(means) - exact:.4f} ± {noise:.4f}"]
        )
    print(table(("2κθ/ξ²", "exact", "bias"), rows))
