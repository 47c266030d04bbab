"""A market that repeats stretches of a real history, and that history's own later windows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.markets.base import Market, Move
from erpkernels.markets.history import History
from erpkernels.markets.outcomes import Outcomes, thinned
from erpkernels.markets.paths import BATCH, follow
from erpkernels.request.cell import Cell
from erpkernels.state import Array, State

_BLOCK_YEARS = 0.25  # long enough to keep a cluster of volatility together


@dataclass(frozen=True)
class Bootstrap(Market):
    """A circular block bootstrap, moved to the market's drift and scaled to its volatility."""

    history: History

    @property
    def smooth(self) -> bool:
        return False

    @property
    def stride(self) -> int:
        """Observations in a period."""
        return max(1, round(self.step * self.history.per_year))

    def outcomes(self, resolution: float, phase: float = 0.5) -> list[Outcomes]:
        growths = _growths(self)
        every = Outcomes(
            growths - 1, np.full(growths.size, 1 / growths.size), np.zeros(growths.size, int)
        )
        return [thinned(every, resolution)]

    def draw(self, rng: np.random.Generator, paths: int) -> Iterator[Move]:
        growths, block = (
            _growths(self),
            max(1, round(min(_BLOCK_YEARS, self.history.years / 8) / self.step)),
        )
        for date in range(self.periods):
            if date % block == 0:
                starts = rng.integers(growths.size, size=paths)
            yield growths.take(starts + date % block * self.stride, mode="wrap"), 0


@lru_cache(maxsize=8)
def _growths(market: Bootstrap) -> Array:
    """The discounted growth over the period that starts at each observation."""
    history, stride = market.history, market.stride
    centred = np.array(history.log_returns) - np.mean(history.log_returns)
    running = np.cumsum(np.r_[0.0, np.resize(centred, centred.size + stride)])
    rounding = math.sqrt(market.step * history.per_year / stride)
    sums = (running[stride:] - running[:-stride])[: centred.size]
    growths = np.exp(sums * rounding * market.volatility / history.estimates["volatility"])
    return growths * math.exp((market.drift - market.rate) * market.step) / growths.mean()


def on_earlier_history(cell: Cell) -> Cell:
    """The cell as it would be with the later part of its history unseen."""
    history: History = cell["history"]
    earlier = history.until(history.split(cell["maturity"]))
    estimated = {
        key: earlier.estimates[name]
        for name in ("drift", "volatility")
        for key in (name, f"buyer_{name}")
        if cell.get(key) == history.estimates[name]  # one that the user set stays
    }
    return cell | estimated | {"history": earlier}


@dataclass(frozen=True)
class Windows:
    batches: Iterator[Iterator[State]]
    count: int
    independent: int
    first_date: str


def later_windows(history: History, contract: Contract, market: Market) -> Windows:
    """Real prices at the hedging dates, each window scaled to start at the spot."""
    first, prices = history.split(contract.maturity), np.array(history.prices)
    offsets = np.round(np.arange(contract.periods + 1) * market.step * history.per_year).astype(int)
    starts = np.arange(first, prices.size - offsets[-1])

    def states(some: Array) -> Iterator[State]:
        moves = (
            (
                prices[some + offsets[date + 1]]
                / prices[some + offsets[date]]
                * contract.discount(1),
                0,
            )
            for date in range(contract.periods)
        )
        return follow(market.spot, moves, contract)

    batches = (states(starts[i : i + BATCH]) for i in range(0, starts.size, BATCH))
    return Windows(
        batches, starts.size, int((prices.size - 1 - first) // offsets[-1]), history.dates[first]
    )
