"""Hedging with options, beside the published networks that do, and beside the stock alone."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

import erpkernels
from benchmarks.frictions import JUMPING_PUT
from benchmarks.measure import apart
from erpkernels.markets.outcomes import extents_around, normal_points
from erpkernels.models import Factor, Market, Move, Outcomes
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes, SmoothNodes
from erpkernels.time_grid import Period
from pipeline.output.terminal import table

PATHS = 1_000_000
TWO = [{"option": "call"}, {"option": "put"}]
SIX = [
    *TWO,
    *({"option": "call", "moneyness": moneyness} for moneyness in (1.1, 1.2)),
    *({"option": "put", "moneyness": moneyness} for moneyness in (0.9, 0.8)),
]

# The logarithm of the implied volatility I moves daily by 0.15 (ln 0.15 - ln I), plus a shock.
DAY, USUAL, LEFT, SHOCK, CORRELATION = 1 / 252, math.log(0.15), 0.85, 0.06, -0.6
IMPLIED_DEVIATION = SHOCK / math.sqrt(1 - LEFT**2)


class LogImplied(Factor):
    name, start = "log_implied", USUAL


@erpkernels.register("implied")
class Implied(Market):
    """Carbonneau and Godin's (arXiv 2102.12694): Merton's jumps, and options that trade at Black
    and Scholes's price with a moving implied volatility. `volatility` is that between jumps.
    """

    jump_intensity: float
    jump_mean: float
    jump_volatility: float

    factor = LogImplied()

    def _log_return(self, period: Period, jumps: Any) -> tuple[Any, Any]:
        """Its mean and its deviation, given the number of jumps."""
        jump = math.expm1(self.jump_mean + self.jump_volatility**2 / 2)
        drag = (self.volatility**2 / 2 + self.jump_intensity * jump) * period.length
        variance = self.volatility**2 * period.length + jumps * self.jump_volatility**2
        return self.carry(period) - drag + jumps * self.jump_mean, np.sqrt(variance)

    def draw(self, rng: np.random.Generator, paths: int) -> Iterator[Move]:
        """Day by day."""
        implied = np.full(paths, USUAL)
        for period in self.dates.by_period:
            total, day = np.zeros(paths), period._replace(length=DAY)
            for _ in range(round(period.length / DAY)):
                mean, deviation = self._log_return(
                    day, rng.poisson(self.jump_intensity * DAY, paths)
                )
                own, other = rng.standard_normal((2, paths))
                total += mean + deviation * own
                shock = CORRELATION * own + math.sqrt(1 - CORRELATION**2) * other
                implied = USUAL + LEFT * (implied - USUAL) + SHOCK * shock
            yield Move(np.exp(total), implied)

    def outcomes(
        self, period: Period, factor: float, resolution: float, phase: float = 0.5
    ) -> Outcomes:
        """Given the days of the jumps, the return and the next ln I are jointly normal. Their
        covariance is averaged over those days.
        """
        days, expected = round(period.length / DAY), self.jump_intensity * period.length
        fading, day = SHOCK * LEFT ** np.arange(days), period._replace(length=DAY)
        calm, jumping = (self._log_return(day, jumps)[1] for jumps in (0, 1))
        others, weights = np.polynomial.hermite_e.hermegauss(1 + math.ceil(math.sqrt(resolution)))
        parts = []
        for jumps in range(days):
            chance = math.exp(-expected) * expected**jumps / math.factorial(jumps)
            if chance < 1e-6 / resolution**2:
                break
            mean, deviation = self._log_return(period, jumps)
            own, chances = normal_points(-mean / deviation, resolution, phase, chance)
            slope = (
                CORRELATION * fading.sum() * (calm + jumps / days * (jumping - calm)) / deviation
            )
            rest = math.sqrt(fading @ fading - slope**2) * others
            following = USUAL + LEFT**days * (factor - USUAL) + np.add.outer(slope * own, rest)
            growths = np.exp(mean + deviation * np.vstack([own, extents_around(own)]))
            by_point = np.outer(chance * chances, weights).ravel(), following.ravel()
            parts.append(np.vstack([*by_point, growths.repeat(others.size, axis=1)]))
        chances, following, *growths = np.hstack(parts)
        chances /= chances.sum()
        returns, *extents = (
            np.array(growths) * math.exp(self.carry(period)) / (chances @ growths[0]) - 1
        )
        return Outcomes(returns, chances, following, np.array(extents))

    def factor_nodes(self, resolution: float, cautious: float = 0.0) -> Nodes:
        count, reach = round(3 * math.sqrt(resolution)), 3 + math.log2(resolution) / 2
        return SmoothNodes(USUAL + IMPLIED_DEVIATION * np.linspace(-reach, reach, 2 * count + 1))

    def call_prices(self, period: Period, factors: ArrayLike, strikes: ArrayLike) -> Array:
        deviation = np.exp(factors) * math.sqrt(period.length)
        above = deviation / 2 - np.log(strikes) / deviation
        return np.asarray(ndtr(above) - np.multiply(strikes, ndtr(above - deviation)))


def _timed(**keys: Any) -> tuple[erpkernels.Result, float]:
    erpkernels.clear_cache()
    started = time.process_time()
    return erpkernels.price(grids=False, **keys), time.process_time() - started


def carbonneau_and_godin() -> None:
    """Their equal risk is the mean of the two parties' CVaRs, at maturity."""
    rows, growth = [], math.exp(JUMPING_PUT["rate"])  # over its one year
    keys = JUMPING_PUT | {"market": "implied", "hedges": TWO, "max_hedges": 3, "tolerance": 0.03}
    for periods, price, risk, minutes in ((12, 5.5215, 1.7542, 10.5), (4, 5.1450, 1.8853, 4.4)):
        result, seconds = _timed(**keys | {"periods": periods, "paths": PATHS})
        assert result.simulation
        realised = result.simulation.outcomes["equal_risk"]
        rows.append(
            [
                f"{12 // periods} months",
                f"{price} and {result.price:.4f}",
                risk,
                f"{growth * result.equal_risk:.4f} ± {growth * result.error:.4f}",
                f"{growth * realised.cvar.mean():.4f} ± {growth * realised.cvar_error.mean():.4f}",
                f"{minutes} and {seconds / 60:.1f}",
            ]
        )
    header = "options", "their price and ours", "their risk", "computed", "realised", "minutes"
    print(table(header, rows))


BUEHLER = {"spot": 100, "maturity": 30 / 365, "periods": 30, "drift": 0.0, "volatility": 0.2}
BUEHLER |= {"heston_reversion": 1.0, "heston_vol_of_vol": 2.0, "heston_correlation": -0.7}


def buehler() -> None:
    """The written call of Deep Hedging (arXiv 1802.03042), section 5.2."""
    rows: list[list[Any]] = []
    keys = BUEHLER | {"risk": "static_cvar", "hedges": [{"option": "variance_swap"}]}
    for level, theirs in ((0.5, 1.94), (0.99, 3.49)):
        result, seconds = _timed(**keys, level=level, tolerance=0.03, paths=PATHS // 5)
        assert result.simulation
        realised = result.simulation.outcomes["equal_risk"]
        rows.append(
            [
                level,
                theirs,
                f"{result.upper:.3f} ± {result.error:.3f}",
                f"{result.price + realised.cvar[0]:.3f} ± {realised.cvar_error[0]:.3f}",
                f"{seconds:.0f}",
            ]
        )
    print(table(("level", "networks", "upper", "realised", "CPU s"), rows))


CASES: dict[str, dict[str, Any]] = {
    "cvar": {"risk": "cvar", "level": 0.7},
    "expectile, jumps": {"risk": "expectile", "level": 0.7, "jump_intensity": 1, "jump_mean": -0.1},
    "entropic": {"risk": "entropic", "aversion": 0.2},
    "semideviation, barrier": {"risk": "semideviation", "barrier": 75, "knock": "out"},
    "static_cvar": {"risk": "static_cvar", "level": 0.9},
    "shortfall": {"risk": "shortfall"},
}
PUT = {"option": "european_put", "spot": 100, "volatility": 0.25, "drift": 0.06, "rate": 0.03}


def _cost(keys: dict[str, Any]) -> tuple[float, bool]:
    erpkernels.price(**keys | {"periods": 2, "tolerance": 1.0})  # loads the kernels
    result, seconds = _timed(**keys)
    return seconds, result.converged


def against_the_stock_alone() -> None:
    """A one-year put hedged monthly, at the default tolerance. Each run has its own process."""
    rows = []
    for name, case in CASES.items():
        keys = PUT | case | {"periods": 12, "paths": 0}
        (alone, _), megabytes = apart(_cost, keys)
        rows.append([name, f"{alone:.2f} s, {megabytes:.0f} MB"])
        for hedges in (TWO[:1], SIX):
            (seconds, converged), megabytes = apart(
                _cost, keys | {"hedges": hedges, "max_hedges": 4}
            )
            rows[-1].append(
                f"{seconds / alone:.1f} ×, {megabytes:.0f} MB{', unconverged' * (not converged)}"
            )
    print(table(("case", "stock alone", "one option", "six options"), rows))
