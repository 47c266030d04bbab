"""A market as a worst-case measure sees it."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from erpkernels.markets.base import Market
from erpkernels.markets.gbm import GBM
from erpkernels.state import Move


@dataclass(frozen=True)
class PathsOnly(GBM):
    """A set of paths is built on drift and volatility alone. `source` only draws the paths."""

    source: Market

    @classmethod
    def of(cls, source: Market) -> "PathsOnly":
        return cls(source=source, **{f.name: getattr(source, f.name) for f in fields(Market)})

    def draw(self, rng: np.random.Generator, paths: int) -> Iterator[Move]:
        return self.source.draw(rng, paths)
