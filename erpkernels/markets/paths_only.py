"""A market as a worst-case measure sees it."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from erpkernels.markets.base import Market
from erpkernels.markets.gbm import GBM
from erpkernels.state import Move


@dataclass(frozen=True)
class PathsOnly(GBM):
    """An uncertainty set needs only drift and volatility. `source` draws the simulated paths."""

    source: Market

    @classmethod
    def of(cls, source: Market) -> "PathsOnly":
        return cls(source=source, **{f.name: getattr(source, f.name) for f in fields(Market)})

    def draw(self, rng: np.random.Generator, paths: int) -> Iterator[Move]:
        return self.source.draw(rng, paths)


def drawing_market(market: Market) -> Market:
    """The model that the market's paths come from."""
    return market.source if isinstance(market, PathsOnly) else market
