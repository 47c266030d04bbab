"""A distribution of losses, summarised in memory that does not grow with the number of paths.

The worst losses are kept exactly, with their paths' numbers, so tail quantiles are exact order
statistics. All losses also fall into bins at most 0.1% wide, whose means give the other quantiles.
"""

import math
from dataclasses import dataclass

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, kernel

KEPT = 16_384
_OCTAVES, _DIGITS = 24, 10  # 24 doublings of the loss, with 2¹⁰ bins to each
_ONE = int(np.array(1.0).view(np.int64))
_FLOOR = 2.0**-6  # of a typical loss. Below this the bins are even, and above it geometric


@kernel
def _bin(losses: Array, unit: float, bins: Array) -> None:
    """Add the losses to their bins, which are read from a float's exponent and leading digits."""
    middle, sizes = bins.shape[0] // 2, (1.0 + np.abs(losses) * (1 / unit)).view(np.int64)
    for p in range(losses.size):
        step = min(middle - 1, abs(sizes[p] - _ONE) >> (52 - _DIGITS))
        at = np.uint64(middle + (step if losses[p] >= 0 else ~step))
        bins[at, 0] += 1.0
        bins[at, 1] += losses[p]
        bins[at, 2] += losses[p] * losses[p]


# P(N ≤ n) for a Poisson variable of mean one, out of 2⁶⁴.
_POISSON = np.cumsum([2**64 / math.e / math.factorial(n) for n in range(10)]).astype(np.uint64)
_RUN = 128


@inline
def _times_drawn(key: int, resample: int, path: int) -> int:
    """How often a path occurs in a resample: a Poisson draw, made by hashing with SplitMix64.

    A hash gives every strategy and party the same resamples, so that they can be compared.
    """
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
    """Fill `out`, by (rank, resample), with the loss at each rank in each Poisson resample.

    Losses descend, and so do the ranks, which count from the worst.
    """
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
        self._bins = np.zeros((2 * _OCTAVES << _DIGITS, 3))
        self._worst, self._paths = np.empty(0), np.empty(0, np.int64)
        self._threshold = -np.inf  # no loss below this is among the KEPT worst

    def add(self, losses: Array) -> None:
        _bin(losses, self._unit, self._bins)
        new = np.flatnonzero(losses > self._threshold)
        self._worst = np.concatenate([self._worst, losses[new]])
        self._paths = np.concatenate([self._paths, self.count + new])
        self.count += losses.size
        if self._worst.size > 2 * KEPT:
            self._trim()

    def _trim(self) -> None:
        self._threshold = np.partition(self._worst, -KEPT)[-KEPT]
        above, at = self._worst > self._threshold, self._worst == self._threshold
        keep = np.concatenate([np.flatnonzero(above), np.flatnonzero(at)])[:KEPT]
        self._worst, self._paths = self._worst[keep], self._paths[keep]

    def distribution(self) -> "Distribution":
        if self._worst.size > KEPT:
            self._trim()
        filled = np.flatnonzero(self._bins[:, 0])[::-1]
        return Distribution(
            self.count, np.sort(self._worst)[::-1], self._bins[filled], self._worst, self._paths
        )


@dataclass(frozen=True)
class Distribution:
    count: int
    worst: Array  # descending
    bins: Array  # descending: the count, the sum and the sum of squares of each
    unsorted: Array  # the worst losses, in the order of `paths`
    paths: Array  # the number of the path on which each fell

    def _ranks(self, levels: Array) -> Array:
        """The rank of the quantile at each level, where the worst loss has rank 1."""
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
        ranks = self._ranks(levels)
        # Sorting is slow, so only the losses that a resample could reach are sorted: those within
        # about twice the deepest rank.
        deep = np.flatnonzero(self.unsorted >= self.worst[: 2 * ranks[0] + 100][-1])
        order = deep[np.argsort(-self.unsorted[deep])]
        _resample(self.unsorted[order], self.paths[order], ranks, key, out)
        return out

    def binned(self) -> tuple[Array, Array]:
        """Each bin's mean loss, and its share of the paths."""
        return self.bins[:, 1] / self.bins[:, 0], self.bins[:, 0] / self.count

    def cvar(self, level: float) -> tuple[float, float]:
        """The mean of the worst 1 - level of the losses, and its standard error."""
        threshold = float(self.quantiles(np.array([level]))[0])
        beyond = self.bins[:, 1] > threshold * self.bins[:, 0]
        count, total, squares = self.bins[beyond].sum(axis=0) / self.count
        excess = total - threshold * count
        variance = max(squares - 2 * threshold * total + threshold**2 * count - excess**2, 0.0)
        return threshold + excess / (1 - level), math.sqrt(variance / self.count) / (1 - level)
