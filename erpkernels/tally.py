"""A distribution of losses, summarised in memory that does not grow with the number of paths.

The worst losses are kept exactly, with their paths' numbers. All losses also fall into bins of
about 0.07% relative width, whose means stand for the body's quantiles.
"""

import math
from dataclasses import dataclass

import numpy as np

from erpkernels.jit import inline, kernel
from erpkernels.state import Array

KEPT = 16_384
_OCTAVES, _BINS_PER_OCTAVE = 24, 1024
_FLOOR = 2.0**-6  # of the scale: below it, bins are even


@kernel
def _bin(positions: Array, losses: Array, bins: Array) -> None:
    middle = bins.shape[0] // 2
    for p in range(losses.size):
        step = int(min(middle - 1.0, positions[p]))
        at = middle + step if losses[p] >= 0 else middle - 1 - step
        bins[at, 0] += 1.0
        bins[at, 1] += losses[p]
        bins[at, 2] += losses[p] * losses[p]


# P(N ≤ n) for a Poisson variable of mean one, out of 2⁶⁴.
_POISSON = np.cumsum([2**64 / math.e / math.factorial(n) for n in range(10)]).astype(np.uint64)
_RUN = 128


@inline
def _times_drawn(key: int, resample: int, path: int) -> int:
    """How often a resample holds a path: a hash (SplitMix64), so all series resample alike."""
    z = np.uint64(key) + (np.uint64(resample) << np.uint64(40)) + np.uint64(path)
    z *= np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    z ^= z >> np.uint64(31)
    times = 0
    for threshold in _POISSON:
        times += z > threshold
    return times


@kernel
def _resample(losses: Array, paths: Array, ranks: Array, key: int, out: Array) -> None:
    """Losses descend, and so do the ranks, which count from the worst."""
    times = np.empty(_RUN, np.int64)
    for resample in range(out.shape[1]):
        seen, wanted = 0, ranks.size - 1
        for first in range(0, losses.size, _RUN):
            run = paths[first : first + _RUN]
            for i in range(run.size):  # apart from the search below, so that it vectorises
                times[i] = _times_drawn(key, resample, run[i])
            for i in range(run.size):
                seen += times[i]
                while wanted >= 0 and seen >= ranks[wanted]:
                    out[wanted, resample] = losses[first + i]
                    wanted -= 1
            if wanted < 0:
                break


class Tally:
    def __init__(self, scale: float) -> None:
        """`scale` is the size of a typical loss."""
        self.count, self._unit = 0, _FLOOR * scale
        self._bins = np.zeros((2 * _OCTAVES * _BINS_PER_OCTAVE, 3))
        self._worst, self._paths = np.empty(0), np.empty(0, np.int64)
        self._threshold = -np.inf  # no loss below this is among the KEPT worst

    def add(self, losses: Array) -> None:
        _bin(np.log2(1.0 + np.abs(losses) / self._unit) * _BINS_PER_OCTAVE, losses, self._bins)
        new = np.flatnonzero(losses > self._threshold)
        self._worst = np.concatenate([self._worst, losses[new]])
        self._paths = np.concatenate([self._paths, self.count + new])
        self.count += losses.size
        if self._worst.size > 2 * KEPT:
            keep = np.argpartition(self._worst, -KEPT)[-KEPT:]
            self._worst, self._paths = self._worst[keep], self._paths[keep]
            self._threshold = self._worst[0]

    def distribution(self) -> "Distribution":
        order = np.argsort(self._worst)[: -KEPT - 1 : -1]
        filled = np.flatnonzero(self._bins[:, 0])[::-1]
        return Distribution(self.count, self._worst[order], self._paths[order], self._bins[filled])


@dataclass(frozen=True)
class Distribution:
    """Arrays descend from the worst loss."""

    count: int
    worst: Array
    paths: Array  # on which the worst losses fell
    bins: Array  # the count, the sum and the sum of squares of each

    def _ranks(self, levels: Array) -> Array:
        """From the worst, which is 1, of the least loss that a share `level` does not exceed."""
        return self.count + 1 - np.ceil(levels * self.count - 1e-9).clip(1).astype(np.int64)

    def quantiles(self, levels: Array) -> Array:
        ranks, worst, (counts, sums, _) = self._ranks(levels), self.worst, self.bins.T
        at = np.searchsorted(np.cumsum(counts), ranks)
        return np.where(
            ranks <= worst.size, worst[ranks.clip(max=worst.size) - 1], sums[at] / counts[at]
        )

    def resampled_quantiles(self, levels: Array, resamples: int, key: int) -> Array:
        """Poisson bootstrap of ascending tail quantiles. NaN for one beyond the losses kept."""
        out = np.full((levels.size, resamples), np.nan)
        _resample(self.worst, self.paths, self._ranks(levels), key, out)
        return out

    def cvar(self, level: float) -> tuple[float, float]:
        """The mean of the worst 1 - level of the losses, and its standard error."""
        threshold = float(self.quantiles(np.array([level]))[0])
        beyond = self.bins[:, 1] > threshold * self.bins[:, 0]
        count, total, squares = self.bins[beyond].sum(axis=0) / self.count
        excess = total - threshold * count
        variance = max(squares - 2 * threshold * total + threshold**2 * count - excess**2, 0.0)
        return threshold + excess / (1 - level), math.sqrt(variance / self.count) / (1 - level)
