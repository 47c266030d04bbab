"""Geometric Brownian motion."""

import math
from collections.abc import Iterator

import numpy as np

from erpkernels.markets.base import Market
from erpkernels.state import Array


class GBM(Market):
    def draw(self, rng: np.random.Generator, paths: int) -> Iterator[tuple[Array, Array | int]]:
        for _ in range(self.periods):
            growth = rng.standard_normal(paths)
            growth *= self.volatility * math.sqrt(self.step)
            growth += self.log_drift * self.step
            yield np.exp(growth, out=growth), 0
