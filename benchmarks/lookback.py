"""Carbonneau's ten-year lookback, beside his networks (arXiv 2007.15128)."""

import math
import time
from typing import Any

import numpy as np

import erpkernels
from benchmarks.hedges import SIX, TWO
from erpkernels.contracts.hints import Hints
from erpkernels.markets.paths import Stream, batches
from erpkernels.models import Contract, Memory
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords
from erpkernels.simulation.ledger import Account
from erpkernels.solvers.solve import solve_together
from erpkernels.state import State
from pipeline.output.terminal import table

CASE = {"spot": 100, "maturity": 10, "rate": 0.03, "drift": 0.1, "volatility": 0.15}
PREMIUM = 17.688946
NETWORKS = {10: 4.3858, 120: 1.5021}  # by periods: the root mean square of the losses, at maturity
TOLERANCE, PATHS = 0.05, 1_000_000


@erpkernels.register("ratchet")
class Ratchet(Contract):
    """It pays the highest of the strike and the price on each anniversary, less the last price."""

    @property
    def memory(self) -> Memory:
        return Memory(self.strike, self._highest)

    def _highest(self, date: int, highest: np.ndarray, price: np.ndarray) -> np.ndarray:
        years = self.dates.times[date]
        fixed = price / self.discount(date) if math.isclose(years, round(years)) else 0 * price
        return np.maximum(highest, fixed)

    def payoff(self, date: int, state: State) -> np.ndarray:
        return self.discount(date) * state.memory - state.price

    def breakpoints_at(self, date: int) -> np.ndarray:
        return np.empty(0)


class _Scales(Hints):
    """The payoff is convex, and scales with the price and the memory together."""

    convex = running_strike = True

    def pivot(self, date: int) -> float:
        return float(self.contract.discount(date + 1))


@erpkernels.register("hinted")
class Hinted(Ratchet):
    """Over many dates, a price axis that follows the memory saves most of the nodes."""

    hints_class = _Scales


def writers_risk(periods: int, **terms: Any) -> list[str]:
    """Only the writer is solved, as the premium is given and is not the equal risk price."""
    option = "hinted_put" if periods > CASE["maturity"] or terms else "ratchet_put"
    keys: dict[str, Any] = CASE | {"option": option, "periods": periods, "tolerance": TOLERANCE}
    neutral = keys | {"option": "hinted_put", "drift": "rate", "risk": "cvar", "level": 0}
    problem = request_of(cell_from_keywords(keys | terms | {"risk": "shortfall"})).writer
    started = time.process_time()
    refined = solve_together([problem], (), lambda own: [own.outlook.risk_with(PREMIUM)])
    seconds, (writer,) = time.process_time() - started, refined.level.parties
    writer.start_with(PREMIUM)

    losses = []
    for states in batches(problem.market, PATHS, 0, Stream.TEST, problem.space):
        account = Account(writer, problem, (state := next(states)).price.size)
        for date, following in enumerate(states):
            account.trade(date, state, None, following)
            state = following
        losses.append(problem.contract.payoff(periods, state) - PREMIUM - account.gains)
    realised, noise = problem.measure.realised(np.concatenate(losses), np.full(PATHS, 1 / PATHS))

    growth = 1 / problem.contract.discount(periods)
    return [
        f"{erpkernels.price(**neutral, paths=0, grids=False).price:.3f}",
        f"{growth * refined.values[0]:.3f} ± {growth * refined.error:.3f}",
        f"{growth * realised:.3f} ± {growth * noise / math.sqrt(PATHS):.3f}",
        f"{seconds:.0f}",
    ]


_COLUMNS = "networks", "risk-neutral price", "computed", "realised", "CPU s"


def main() -> None:
    rows = [[periods, theirs, *writers_risk(periods)] for periods, theirs in NETWORKS.items()]
    print(table(("periods", *_COLUMNS), rows))


def with_options() -> None:
    """Yearly options. He trades no stock beside them, but a call and a put at one strike are it."""
    rows = [
        [len(hedges), theirs, *writers_risk(10, hedges=hedges)]
        for hedges, theirs in ((TWO, 1.3633), (SIX, 0.3438))
    ]
    print(table(("options", *_COLUMNS), rows))
