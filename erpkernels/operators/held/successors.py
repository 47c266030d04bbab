"""The outcomes of a whole rebalancing period that has fixings inside it.

An expectation need not be taken date by date, so a measure of the final loss can treat such a
period as one step, and needs no axis for the holding. Its outcomes are found by following every
outcome of each date from each node, and merging those that end close together. A merged outcome is
the mean of its members, so the expected gain stays exact. The prices are then spread out again to
the variance that they had.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from erpkernels.grids.grid import Grid
from erpkernels.markets.splitting import split_at
from erpkernels.numerics.arrays import Array
from erpkernels.operators.successors import Index, Successors, runs_of
from erpkernels.plans.merging import Merging
from erpkernels.plans.quadrature import Quadrature
from erpkernels.problem import Problem
from erpkernels.state import Move, State

_TINY = 1e-300


def successors_through(
    problem: Problem, grid: Grid, quadrature: Quadrature, dates: range, merging: Merging
) -> Iterator[tuple[Index, int, State, Successors]]:
    """As `successors_by_run`, over the periods from those dates, in a market with no state."""
    for at, regime in runs_of(grid, "", [merging.nodes_at_once]):
        state = grid.states(at)
        fields = {name: x + np.zeros(state.price.shape) for name, x in vars(state).items()}
        later = State(**fields, dividends=np.zeros(state.price.shape)).indexed(np.s_[:, None])
        probabilities = np.ones(later.price.shape)
        for date in dates:
            later, probabilities = _one_date_on(problem, quadrature, date, later, probabilities)
            bins = _bins(problem, date + 1, later, probabilities, merging)
            later, probabilities = _merged(later, probabilities, bins)
        gains = (later.price + later.dividends) / state.price[:, None] - 1
        levels = {
            a.name: _nearest(getattr(later, a.name), a.levels)
            for a in problem.contract.axes
            if a.levels
        }
        yield at, regime, state, Successors(later.replaced(**levels), (gains,), probabilities)


def _nearest(values: Array, levels: Sequence[float]) -> Array:
    return np.take(levels, _level_of(values, levels))


def _level_of(values: Array, levels: Sequence[float]) -> Array:
    return np.searchsorted(np.add(levels[1:], levels[:-1]) / 2, values)


def _one_date_on(
    problem: Problem, quadrature: Quadrature, date: int, state: State, probabilities: Array
) -> tuple[State, Array]:
    """From states by (node, outcome so far) to those of the next date, in the same form."""
    contract, (outcomes,) = problem.contract, quadrature.by_date[date]
    before = State(**{name: x.reshape(-1, 1) for name, x in vars(state).items()})
    breakpoints = contract.payouts.before(date + 1, contract.breakpoints_at(date + 1))
    returns, chances, *_ = split_at(outcomes, breakpoints / before.price - 1)
    after = problem.space.advance(date + 1, before, Move(1 + returns))
    paid = before.price * (1 + returns) - after.price if contract.payouts else 0.0
    fields = vars(after) | {"dividends": before.dividends + paid}

    def by_node(values: Array) -> Array:
        return np.broadcast_to(values, after.price.shape).reshape(len(probabilities), -1)

    later = State(**{name: by_node(values) for name, values in fields.items()})
    return later, by_node(probabilities.reshape(-1, 1) * chances)


def _mean(values: Array, probabilities: Array) -> Array:
    return np.einsum("ij,ij->i", values, probabilities)[:, None]


def _centred(values: Array, probabilities: Array) -> tuple[Array, Array]:
    """Each node's values less their mean, and their standard deviation."""
    centred = values - _mean(values, probabilities)
    return centred, np.sqrt(_mean(centred * centred, probabilities)) + _TINY


def _bins(
    problem: Problem, date: int, state: State, probabilities: Array, merging: Merging
) -> Array:
    """Whole numbers from 0, which are equal for those of a node's outcomes that are to be merged.

    The bins widen in the tails. None reaches across a breakpoint, or mixes two levels of an axis.
    """
    contract = problem.contract
    centred, deviation = _centred(np.log(state.price), probabilities)
    scores = centred / deviation
    keys: list[Array] = [np.arcsinh(scores) / merging.price_spacing]
    keys.append(np.searchsorted(contract.breakpoints_at(date), state.price))

    def unexplained(values: Array) -> tuple[Array, Array]:
        """What a field varies by within a bin of prices, and the standard deviation of that."""
        return _centred(values - scores * _mean(values * scores, probabilities), probabilities)

    for axis in contract.axes:
        values = getattr(state, axis.name)
        if axis.levels:
            keys.append(_level_of(values, axis.levels))
        else:
            residuals, size = unexplained(values)
            size += merging.faintest * np.abs(values).max(axis=1, keepdims=True)
            keys.append(np.arcsinh(residuals / size) / merging.memory_spacing)
    if contract.payouts.dividend_yield:  # they count in the gain as the price does
        in_money = deviation * _mean(state.price, probabilities) * merging.price_spacing
        keys.append(np.arcsinh(unexplained(state.dividends)[0] / in_money))
    bins = np.zeros(state.price.shape, np.int64)
    for key in keys:
        whole = np.rint(key).astype(np.int64)
        bins = bins * (np.ptp(whole) + 1) + whole - whole.min()
    return bins


def _merged(state: State, probabilities: Array, bins: Array) -> tuple[State, Array]:
    """A node with fewer outcomes than others repeats its first, with no probability."""
    nodes, width = len(bins), bins.max() + 1
    flat = (bins + width * np.arange(nodes)[:, None]).ravel()

    def totals(weights: Array) -> Array:
        return np.bincount(flat, weights.ravel(), nodes * width).reshape(nodes, width)

    masses = totals(probabilities)
    filled = masses > _TINY
    counts = filled.sum(axis=1, keepdims=True)
    real = np.arange(counts.max()) < counts
    order = np.argsort(~filled, axis=1, kind="stable")[:, : counts.max()]
    order = np.where(real, order, order[:, :1])
    masses = np.take_along_axis(masses, order, axis=1)
    fields = {
        name: np.take_along_axis(totals(values * probabilities), order, axis=1) / masses
        for name, values in vars(state).items()
    }
    masses, prices = masses * real, fields["price"]
    # A power spreads the prices out and keeps them positive.
    stretch = _centred(np.log(state.price), probabilities)[1] / _centred(np.log(prices), masses)[1]
    spread = (prices / (mean := _mean(prices, masses))) ** stretch.clip(1, 2)
    return State(**fields | {"price": spread * mean / _mean(spread, masses)}), masses
