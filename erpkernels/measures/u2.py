"""The paper's U₂: at each block's end k, the squared returns sum to within Γ√k of σ²Tk/K.

That sum is the *variance spent*, and its limits are the block's *floor* and *ceiling*. The ceiling
restricts every move in the block. The floor binds only the last, which it may force to be large.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from erpkernels.errors import InputError, NoPriceError
from erpkernels.markets.base import Market
from erpkernels.measures.worst_case import WorstCase
from erpkernels.numerics.arrays import Array, flattened
from erpkernels.numerics.jit import kernel
from erpkernels.state import Axis, Move, State

LOWEST_RETURN = -1 + 1e-6  # the price must stay positive


class Blocks(NamedTuple):
    """Block s runs from date ends[s - 1] to ends[s].

    At its end, the variance spent must be between floors[s] and ceilings[s].
    """

    ends: Array
    floors: Array
    ceilings: Array

    @property
    def largest_return(self) -> float:
        return math.sqrt((self.ceilings[1:] - self.floors[:-1]).max())

    @property
    def fewest_jumps(self) -> int:
        """The fewest moves that meet every floor: each comes when due, and reaches the ceiling."""
        jumps, spent = 0, 0.0
        for floor, ceiling in zip(self.floors, self.ceilings, strict=True):
            if spent < floor:
                jumps, spent = jumps + 1, ceiling
        return jumps


@kernel
def _spend(spent: Array, growth: Array) -> Array:
    return spent + (growth - 1.0) ** 2


@dataclass(frozen=True, eq=False)
class VarianceSpent(Axis):
    """The sum of the squared returns so far."""

    blocks: Blocks

    name = "spent"

    def move(self, date: int, before: State, move: Move, price: Array) -> Array:
        spent, growth = flattened(before.spent, price.shape), flattened(move.growth, price.shape)
        return _spend(spent, growth).reshape(price.shape)

    def shown(self, date: int, state: State, count: int) -> tuple[Array, Array]:
        """From the last floor that was passed to the next ceiling."""
        ends, floors, ceilings = self.blocks
        passed, coming = np.searchsorted(ends, date, side="right") - 1, np.searchsorted(ends, date)
        spent = np.linspace(floors[passed], ceilings[coming], count)
        return spent, spent[:, None]


@lru_cache(maxsize=32)
def _block_ends(periods: int, blocks: int) -> tuple[int, ...]:
    return tuple(round(block * periods / blocks) for block in range(blocks + 1))


def _centre(market: Market, date: Any) -> Any:
    """The variance that is expected to be spent by the date."""
    return market.volatility**2 * market.dates.mean_period.length * date


@dataclass(frozen=True)
class U2(WorstCase):
    blocks: int = 1

    def limits(self, market: Market) -> Blocks:
        ends = np.array(_block_ends(market.periods, self.blocks))
        centres, widths = _centre(market, ends), self.gamma * np.sqrt(ends)
        return Blocks(ends, np.maximum(centres - widths, 0.0), centres + widths)

    def axes(self, market: Market) -> tuple[Axis, ...]:
        return (VarianceSpent(self.limits(market)),)

    def check(self, market: Market) -> None:
        if self.calibrated or self.limits(market).largest_return < 1:
            return
        if U2(0.0, blocks=self.blocks).limits(market).largest_return >= 1:
            fix = "No gamma avoids that here: raise blocks and periods, or shorten the maturity."
        else:
            fix = f"Use a gamma below {self._largest_gamma(market):.3g}, or 'calibrated'."
        raise InputError(
            f"gamma = {self.gamma:g} allows a return of -100% under u2. {fix}", "gamma"
        )

    def _largest_gamma(self, market: Market) -> float:
        low, high = 0.0, self.gamma
        for _ in range(60):
            middle = (low + high) / 2
            safe = U2(middle, blocks=self.blocks).limits(market).largest_return < 1
            low, high = (middle, high) if safe else (low, middle)
        return low

    def remarks(self, market: Market) -> list[str]:
        if self.limits(market).largest_return < 1:
            return []
        return [
            f"The calibrated gamma of {self.gamma:.4g} is wide enough for a return of -100%, "
            "so the set was cut to paths on which the price stays positive."
        ]

    def budget_at(self, market: Market, deviations: float) -> float:
        """A squared normal return has a standard deviation of √2 times its mean."""
        return deviations * math.sqrt(2) * market.period_deviation**2

    def budget_needed(self, market: Market, date: int, state: State) -> Array | None:
        if date not in _block_ends(market.periods, self.blocks):
            return None
        return np.abs(np.asarray(state.spent) - _centre(market, date)) / math.sqrt(date)

    def admits(self, market: Market, date: int, state: State) -> Array | bool:
        """Within a block, a path is already out once it has passed the block's ceiling."""
        ends = _block_ends(market.periods, self.blocks)
        end = ends[bisect_left(ends, date)]
        if date == end:
            return super().admits(market, date, state)
        return state.spent <= _centre(market, end) + self.gamma * math.sqrt(end)

    def refuse_unbounded(self, market: Market) -> None:
        if np.diff(self.limits(market).floors).max() >= 1:
            raise NoPriceError(
                "Market risk is unbounded under u2: a block's floor can force a return beyond "
                "100%, which only a rise can give. Raise blocks and periods."
            )
