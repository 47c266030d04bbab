"""What is known at a date: the price, and whatever other axes the problem declares.

A contract adds its memory, a market its regime, and a measure its variance spent or wealth.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes, with_tails
from erpkernels.payouts import NO_PAYOUTS, Payouts

WRITER, BUYER = 1, -1  # the sign with which the payoff enters each party's loss


class State:
    """On many paths or nodes at once. It has a field for each axis, and they broadcast."""

    def __init__(self, price: Array, **fields: Any) -> None:
        self.price = price  # of the stock, in today's money
        vars(self).update(fields)

    def replaced(self, **fields: Any) -> "State":
        return type(self)(**vars(self) | fields)

    def indexed(self, index: Any) -> "State":
        """With each field that is an array indexed alike."""
        return type(self)(**{name: x[index] if np.ndim(x) else x for name, x in vars(self).items()})

    if TYPE_CHECKING:

        def __getattr__(self, axis: str) -> Any: ...


class Move(NamedTuple):
    """What the market does in one period."""

    growth: Array | float  # one plus the discounted total return
    regime: Array | int = 0  # that follows


class Span(NamedTuple):
    """Where an axis usually is at a date, and how far out a risk measure may look."""

    low: float
    high: float
    lowest: float
    highest: float


class Axis:
    """One coordinate of the state: how it starts, moves, reaches and is shown."""

    name: ClassVar[str]  # of its field in a State

    @property
    def start(self) -> float:
        return 0.0

    @property
    def levels(self) -> Sequence[float]:
        """Every value that it can take, if those are few."""
        return ()

    def move(self, date: int, before: State, move: Move, price: Array) -> Any:
        """Its value at the date, on which the stock has arrived at `price`."""
        return getattr(before, self.name)

    def spans(self, prices: Sequence[Span]) -> list[Span]:
        """How far it reaches at dates 0..K, given how far the price does."""
        return [Span(*[self.start] * 4)] * len(prices)

    def nodes(self, span: Span, count: float, resolution: float) -> Nodes:
        """About `count` even ones where it usually is, and ever wider ones beyond."""
        if self.levels:
            return Nodes(self.levels, discrete=True)
        if math.isclose(span.lowest, span.highest):
            return Nodes([span.low])
        low, high = span[2:] if math.isclose(span.low, span.high) else span[:2]
        even = np.linspace(low, high, int(np.ceil(count)) + 1)
        return Nodes(with_tails(even, span.lowest, span.highest, resolution))

    def usual(self, date: int, state: State) -> Any:
        """For display: its value beside the fields that `state` has so far."""
        return self.start

    def shown(self, date: int, state: State, count: int) -> tuple[Array, Array] | None:
        """For display: up to `count` labels, and a row of the field for each. None hides it."""
        labels = np.array(self.levels[:count])
        return (labels, labels[:, None]) if labels.size else None


class StateSpace(NamedTuple):
    spot: float
    axes: tuple[Axis, ...] = ()
    payouts: Payouts = NO_PAYOUTS

    def start(self, paths: int = 1) -> State:
        return State(np.full(paths, self.spot), **{axis.name: axis.start for axis in self.axes})

    def advance(self, date: int, before: State, move: Move) -> State:
        """The state at the date, one period after `before`. Axes that it lacks stay absent."""
        price, fields = self.payouts.after(date, before.price * move.growth), vars(before)
        moved = {a.name: a.move(date, before, move, price) for a in self.axes if a.name in fields}
        return State(price, **moved)

    def follow(self, moves: Iterable[Move]) -> Iterator[State]:
        """The states at dates 0, 1, ..., on as many paths as the moves have, or else on one.

        Each also has `gross`, what a share held into the date is worth with its dividends.
        """
        moves = iter(moves)
        first = list(islice(moves, 1))
        state = self.start(np.size(first[0].growth) if first else 1)
        yield state
        for date, move in enumerate(chain(first, moves), start=1):
            before, state = state, self.advance(date, state, move)
            yield state.replaced(gross=before.price * move.growth if self.payouts else state.price)

    def usual(self, date: int, prices: Array) -> State:
        state = State(prices)
        for axis in self.axes:
            state = state.replaced(**{axis.name: axis.usual(date, state)})
        return state

    def shown(self, date: int, prices: Array, count: int) -> tuple[Array, State]:
        """For display: labels of the last axis that shows, and the state by (label, price)."""
        state = self.usual(date, prices)
        for axis in reversed(self.axes):
            if rows := axis.shown(date, state, count):
                return rows[0], state.replaced(**{axis.name: rows[1]})
        return np.zeros(1), state
