"""A distribution of losses, summarised in memory that does not grow with the number of paths.

The worst losses are kept exactly, with their paths' numbers. All losses also fall into bins of
about 0.05% relative width, whose means stand for the body's quantiles.
"""

import math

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


# P(N ≤ n) for a Poisson variable of mean one.
_POISSON = np.cumsum([math.exp(-1) / math.factorial(n) for n in range(10)])


@inline
def _times_drawn(key: int, resample: int, path: int) -> int:
    """How often a resample holds a path: a hash (SplitMix64), so all series resample alike."""
    z = np.uint64(key) + (np.uint64(resample) << np.uint64(40)) + np.uint64(path)
    z *= np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    uniform = (z ^ (z >> np.uint64(31))) * 2.0**-64
    times = 0
    for threshold in _POISSON:
        times += uniform > threshold
    return times


@kernel
def _resample(losses: Array, paths: Array, ranks: Array, key: int, out: Array) -> None:
    """Losses descend, and so do the ranks, which count from the worst."""
    for resample in range(out.shape[1]):
        seen, wanted = 0, ranks.size - 1
        for i in range(losses.size):
            seen += _times_drawn(key, resample, paths[i])
            while wanted >= 0 and seen >= ranks[wanted]:
                out[wanted, resample] = losses[i]
                wanted -= 1
            if wanted < 0:
                break


class Tally:
    def __init__(self, scale: float) -> None:
        """`scale` is the size of a typical loss."""
        self.count, self._unit = 0, _FLOOR * scale
        self._bins = np.zeros((2 * _OCTAVES * _BINS_PER_OCTAVE, 3))
        self._worst, self._paths = np.empty(0), np.empty(0, np.int64)

    def add(self, losses: Array) -> None:
        _bin(np.log2(1.0 + np.abs(losses) / self._unit) * _BINS_PER_OCTAVE, losses, self._bins)
        threshold = self._worst.min() if self._worst.size == KEPT else -np.inf
        new = np.flatnonzero(losses > threshold)
        worst, paths = np.r_[self._worst, losses[new]], np.r_[self._paths, self.count + new]
        keep = np.argpartition(worst, -KEPT)[-KEPT:] if worst.size > KEPT else slice(None)
        self._worst, self._paths = worst[keep], paths[keep]
        self.count += losses.size

    def _ranks(self, levels: Array) -> Array:
        """From the worst, which is 1, of the least loss that a share `level` does not exceed."""
        return self.count + 1 - np.ceil(levels * self.count - 1e-9).clip(1).astype(np.int64)

    def _descending_bins(self) -> Array:
        return self._bins[np.flatnonzero(self._bins[:, 0])[::-1]]

    def quantiles(self, levels: Array) -> Array:
        ranks, worst = self._ranks(levels), np.sort(self._worst)[::-1]
        counts, sums, _ = self._descending_bins().T
        at = np.searchsorted(np.cumsum(counts), ranks)
        return np.where(
            ranks <= worst.size, worst[ranks.clip(max=worst.size) - 1], sums[at] / counts[at]
        )

    def resampled_quantiles(self, levels: Array, resamples: int, key: int) -> Array:
        """Poisson bootstrap of ascending tail quantiles. NaN for one beyond the losses kept."""
        order = np.argsort(-self._worst)
        out = np.full((levels.size, resamples), np.nan)
        _resample(self._worst[order], self._paths[order], self._ranks(levels), key, out)
        return out

    def cvar(self, level: float) -> tuple[float, float]:
        """The mean of the worst 1 - level of the losses, and its standard error."""
        threshold = float(self.quantiles(np.array([level]))[0])
        bins = self._descending_bins()
        count, total, squares = bins[bins[:, 1] > threshold * bins[:, 0]].sum(axis=0) / self.count
        excess = total - threshold * count
        variance = max(squares - 2 * threshold * total + threshold**2 * count - excess**2, 0.0)
        return threshold + excess / (1 - level), math.sqrt(variance / self.count) / (1 - level)
