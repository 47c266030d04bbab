"""Grids over two stocks, in coordinates that put the payoff's kinks on lines of nodes.

In the two prices themselves a basket's kink runs across the grid, and both axes would have to be
fine. So the price axis measures *along* the direction in which the payoff changes, with the kink at
1. The other axis, *across*, is the logarithm of a price or of the two prices' ratio. The value
changes so slowly along that one that a few nodes will do.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from erpkernels.grids.grid import Grid
from erpkernels.grids.stencils import Coordinate
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes, SmoothNodes
from erpkernels.state import SecondPrice, State


@dataclass(frozen=True)
class Chart(ABC):
    """The payoff compares `first` × the first price, `second` × the second, and the strike."""

    first: float = 1.0
    second: float = 1.0
    strike: float = 1.0

    @abstractmethod
    def along(self, price: Any, second: Any) -> Any: ...

    @abstractmethod
    def prices(self, along: Any, across: Any) -> tuple[Any, Any]:
        """The inverse of the two coordinates."""

    def across(self, price: Any, second: Any) -> Any:
        return np.log(self.second * second / (self.first * price))

    def _with_shares(self, first: Any, second: Any) -> tuple[Any, Any]:
        return first / self.first, second / self.second


class Basket(Chart):
    def along(self, price: Any, second: Any) -> Any:
        return self.first / self.strike * price + self.second / self.strike * second

    def prices(self, along: Any, across: Any) -> tuple[Any, Any]:
        first = along * self.strike / (1 + np.exp(across))
        return self._with_shares(first, first * np.exp(across))


class Best(Chart):
    """Its other kink, where the two stocks are level, is at 0 across."""

    choose: ClassVar[np.ufunc] = np.maximum

    def along(self, price: Any, second: Any) -> Any:
        return self.choose(self.first / self.strike * price, self.second / self.strike * second)

    def prices(self, along: Any, across: Any) -> tuple[Any, Any]:
        first = along * self.strike / self.choose(1.0, np.exp(across))
        return self._with_shares(first, first * np.exp(across))


class Worst(Best):
    choose = np.minimum


class Spread(Chart):
    """Along is Kirk's ratio: the first stock over the second plus the strike."""

    def along(self, price: Any, second: Any) -> Any:
        return self.first * price / (self.second * second + self.strike)

    def across(self, price: Any, second: Any) -> Any:
        return np.log(self.second * second)

    def prices(self, along: Any, across: Any) -> tuple[Any, Any]:
        return self._with_shares(along * (np.exp(across) + self.strike), np.exp(across))


class SwappedSpread(Spread):
    """For a negative strike, which then joins the first stock. The two change places."""

    def along(self, price: Any, second: Any) -> Any:
        return super().along(second, price)

    def across(self, price: Any, second: Any) -> Any:
        return super().across(second, price)

    def prices(self, along: Any, across: Any) -> tuple[Any, Any]:
        return super().prices(along, across)[::-1]


class FirstStock(Chart):
    """For a payoff on the first stock alone, whose grid stays as it is."""

    def along(self, price: Any, second: Any) -> Any:
        return price

    def across(self, price: Any, second: Any) -> Any:
        return np.log(second)

    def prices(self, along: Any, across: Any) -> tuple[Any, Any]:
        return along, np.exp(across)


class KinkedNodes(SmoothNodes):
    """No cubic reaches through the node at zero."""

    def __init__(self, points: Array, curved: slice) -> None:
        super().__init__(points)
        kink = int(np.abs(points).argmin())
        self._below = SmoothNodes(points, curved=np.s_[curved.start : kink + 1])
        self._above = SmoothNodes(points, curved=np.s_[kink : curved.stop])

    def stencil(self, points: ArrayLike) -> list[tuple[Array, Array | float]]:
        below, sides = (
            np.less(points, 0),
            (self._below.stencil(points), self._above.stencil(points)),
        )
        return [
            (np.where(below, one[0], other[0]), np.where(below, one[1], other[1]))
            for one, other in zip(*sides, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class ChartedGrid(Grid):
    """Its prices are the chart's along, and the second stock's axis is the chart's across."""

    chart: Chart = field(kw_only=True)

    def states(self, index: tuple[Any, ...]) -> State:
        nodes = super().states(index)
        price, second = np.broadcast_arrays(*self.chart.prices(nodes.price, nodes.second))
        return nodes.replaced(price=price, second=second)

    def at(self, state: State) -> Grid:
        return Grid(self.prices, self.outer, self.inner).at(state)

    def for_one_run(self, successors: State) -> State:
        """An outcome takes the whole line to one place across, so the first node's prices show it.

        The place itself is left to the next date's grid, whose chart may differ.
        """
        price, second = (np.atleast_2d(own)[0] for own in (successors.price, successors.second))
        return successors.replaced(shared_price=price, shared_second=second)

    def _along(self, state: State) -> Array:
        return self.chart.along(state.price, state.second)  # type: ignore[no-any-return]

    def _shape(self, state: State, axes: Iterable[str]) -> tuple[int, ...]:
        return super()._shape(state, (*axes, SecondPrice.name))

    def _coordinates(self, state: State, axes: dict[str, Nodes]) -> list[Coordinate]:
        if SecondPrice.name in axes:
            price = getattr(state, "shared_price", state.price)
            second = getattr(state, "shared_second", state.second)
            state = state.replaced(second=self.chart.across(price, second))
        return super()._coordinates(state, axes)

    def _held(self, state: State) -> None:
        return None
