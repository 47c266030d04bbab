"""The state: all that is known at a date and matters to a party's risk.

It is the stock's price, and one field for each axis that the problem declares. A contract declares
what it keeps of the path, a market its factor, and u1 and u2 what their sets limit. The holding and
wealth, which the party's own trades move, are in `account.py`.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.payouts import NO_PAYOUTS, Payouts

WRITER, BUYER = 1, -1  # the sign with which the payoff enters each party's loss


class State:
    """The state on many paths or nodes at once. Its fields broadcast against each other."""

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
    factor: Array | float = 0  # the value of the market's factor that follows, if it has one
    second: Array | float = 1.0  # the growth of a second stock, if it has one


class Span(NamedTuple):
    """An axis's range at a date: usually low..high, and at the very most lowest..highest."""

    low: float
    high: float
    lowest: float
    highest: float

    @property
    def is_a_point(self) -> bool:
        return math.isclose(self.lowest, self.highest)

    @property
    def usual(self) -> tuple[float, float]:
        """The usual range, or the whole one if the usual range is a single point."""
        narrow = math.isclose(self.low, self.high)
        return (self.lowest, self.highest) if narrow else (self.low, self.high)


class Axis:
    """One coordinate of the state. A subclass gives its `name`, its `start` and how it moves.

    The plans find its range for themselves, by trying `move` from date to date.
    """

    name: str  # of its field in a State

    @property
    def start(self) -> float:
        return 0.0

    @property
    def levels(self) -> Sequence[float]:
        """Every value that it can take, in increasing order, if those are few."""
        return ()

    def move(self, date: int, before: State, move: Move, price: Array) -> Any:
        """Its value at the date, on which the stock has arrived at `price`."""
        return getattr(before, self.name)

    def usual(self, date: int, state: State) -> Any:
        """For display: a typical value of this axis, given the fields that `state` has so far."""
        return self.start

    def shown(self, date: int, state: State, count: int) -> tuple[Array, Array] | None:
        """For display: up to `count` labels, and a row of values for each. None hides it."""
        labels = np.array(self.levels[:count])
        return (labels, labels[:, None]) if labels.size else None


@dataclass(frozen=True)
class SecondPrice(Axis):
    """Of a second stock, in today's money."""

    spot: float
    life_deviation: float  # of its log price, from today to maturity
    payouts: Payouts

    name = "second"

    @property
    def start(self) -> float:
        return self.spot

    def move(self, date: int, before: State, move: Move, price: Array) -> Any:
        return self.payouts.after(date, before.second * move.second)

    def shown(self, date: int, state: State, count: int) -> tuple[Array, Array]:
        """The labels are quoted prices, within two deviations of today's."""
        quoted = self.spot * np.exp(self.life_deviation * np.linspace(-2, 2, count))
        assert self.payouts.dates
        return quoted, quoted[:, None] * self.payouts.dates.discount(date)


class StateSpace(NamedTuple):
    """The declared axes, and how a move of the market takes one state to the next."""

    spot: float
    axes: tuple[Axis, ...] = ()
    payouts: Payouts = NO_PAYOUTS

    @property
    def second(self) -> SecondPrice | None:
        return next((axis for axis in self.axes if isinstance(axis, SecondPrice)), None)

    def start(self, paths: int = 1) -> State:
        return State(np.full(paths, self.spot), **{axis.name: axis.start for axis in self.axes})

    def advance(self, date: int, before: State, move: Move) -> State:
        """The state at the date, one period after `before`, on the axes that `before` has."""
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
        """For display: the labels of the last visible axis, and the state by (label, price)."""
        state = self.usual(date, prices)
        for axis in reversed(self.axes):
            if rows := axis.shown(date, state, count):
                return rows[0], state.replaced(**{axis.name: rows[1]})
        return np.zeros(1), state
