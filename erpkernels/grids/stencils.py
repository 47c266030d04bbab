"""Interpolation in a table over several axes, as a weighted sum of the nodes around each point."""

import math
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from erpkernels.dimensions import KEPT_STENCIL_POINTS, KEPT_STENCILS
from erpkernels.numerics.arrays import Array, flattened
from erpkernels.numerics.by_outcome import Stencils
from erpkernels.numerics.curves import NO_AXES, Stencil
from erpkernels.numerics.interpolation import (
    STRAIGHT,
    Nodes,
    Places,
    SmoothNodes,
    read_grid,
    read_points,
)
from erpkernels.numerics.lanes import NARROW
from erpkernels.numerics.lookup import look_up

Coordinate = tuple[Nodes, Any]  # an axis, and points on it
_Frozen = tuple[tuple[Nodes, bytes], ...]  # coordinates, as the key of a cache

_ONE_NODE = Nodes([0.0])


def corners(coordinates: list[Coordinate]) -> list[tuple[Any, Any]]:
    """The flat index and the weight of each node of the tensor-product stencil."""
    found: list[tuple[Any, Any]] = [(0, 1.0)]
    for nodes, points in coordinates:
        found = [
            (index * nodes.size + own, weight * weights)
            for (index, weight), (own, weights) in product(found, nodes.stencil(points))
        ]
    return found


def corners_by_outcome(coordinates: list[Coordinate]) -> tuple[Array, Array]:
    """`corners` as two arrays, by (outcome or just one, corner).

    It is for points that depend on the outcome, and not on the price that they start from.
    """
    kept = all(np.size(y) <= KEPT_STENCIL_POINTS for _, y in coordinates)
    return (_by_outcome if kept else _by_outcome.__wrapped__)(_frozen(coordinates))


def _frozen(coordinates: list[Coordinate]) -> _Frozen:
    return tuple((nodes, np.asarray(y, float).tobytes()) for nodes, y in coordinates)


@lru_cache(maxsize=KEPT_STENCILS)
def _by_outcome(frozen: _Frozen) -> tuple[Array, Array]:
    indices, weights = zip(*corners([(n, np.frombuffer(y)) for n, y in frozen]), strict=True)
    both = np.broadcast_arrays(*indices, *weights)
    return np.column_stack(both[: len(indices)]), np.column_stack(both[len(indices) :])


def changing_stencils(
    coordinates: list[Coordinate], held: Array | None, shape: tuple[int, ...]
) -> Stencils:
    """For states by (node, outcome). `held` depends only on their last coordinate."""
    by_node = [y for _, y in coordinates if np.ndim(y) == 2 and len(y) > 1]
    changes = np.zeros(shape if by_node else (1, shape[1]), bool)
    changes[0] = True
    for y in by_node:
        changes[1:] |= y[1:] != y[:-1]
    at = np.divmod(np.flatnonzero(changes), shape[1])
    points = [(n, np.broadcast_to(y, shape)[at]) for n, y in coordinates or [(_ONE_NODE, 0.0)]]
    holds = np.broadcast_to(held is not None and held, shape)[at]
    kept = not by_node and shape[1] <= KEPT_STENCIL_POINTS
    return Stencils(changes, holds, *(_kept_split(_frozen(points)) if kept else _split(points)))


@lru_cache(maxsize=KEPT_STENCILS)
def _kept_split(frozen: _Frozen) -> tuple[Array, ...]:
    return _split([(nodes, np.frombuffer(y)) for nodes, y in frozen])


def _split(coordinates: list[Coordinate]) -> tuple[Array, ...]:
    """The last four fields of `Stencils`."""
    *others, (last, points) = coordinates
    count = points.size
    along, around = last.stencil(points), corners(others)
    firsts, weights = np.empty(count, np.uint64), np.zeros((count, NARROW))
    rows, shares = np.empty((count, len(around)), np.uint64), np.empty((count, len(around)))
    firsts[:] = along[0][0]
    for k, (_, weight) in enumerate(along):
        weights[:, k] = weight
    for q, (index, share) in enumerate(around):
        rows[:, q], shares[:, q] = index, share
    return firsts, weights, rows, shares


def by_node_and_outcome(field: Any, shape: tuple[int, ...]) -> Array:
    """A field of a state of that shape as a matrix, with one row if all the nodes share it."""
    shared = np.ndim(field) < len(shape)
    whole = np.broadcast_to(field, shape[1:] if shared else shape)
    return np.array(whole, order="C").reshape(-1, math.prod(shape[1:]))


def stencil(coordinates: list[Coordinate], stride: int, shape: tuple[int, ...]) -> Stencil:
    """`corners` as the kernels take them, on axes whose nodes are `stride` rows apart."""
    if all(nodes.size == 1 for nodes, _ in coordinates):
        return NO_AXES
    if len(shape) == 2 and all(np.ndim(points) < 2 for _, points in coordinates):
        indices, weights = corners_by_outcome(coordinates)
        return Stencil(stride * indices[None], weights[None])
    around = corners(coordinates)
    shared = all(np.ndim(index) < len(shape) for index, _ in around)
    by_corner = (*((1, *shape[1:]) if shared else shape), len(around))
    rows, weights = np.empty(by_corner, np.int64), np.empty(by_corner)
    for k, (index, weight) in enumerate(around):
        rows[..., k], weights[..., k] = stride * index, weight
    return Stencil(*(x.reshape(-1, math.prod(shape[1:]), len(around)) for x in (rows, weights)))


def is_every_pairing(rows: list[Coordinate]) -> bool:
    """Whether the last axis's points are a column, and all others go with a line of prices."""
    shapes = [np.shape(points) for _, points in rows]
    return bool(rows) and shapes[-1][1:] == (1,) and all(len(own) < 2 for own in shapes[:-1])


def at_every_pairing(table: Array, rows: list[Coordinate], prices: Places) -> Array:
    """`table` is by (the `rows`' axes flattened, price)."""
    (*others, (last, points)), (segments, fractions), width = rows, prices, table.shape[1]
    around = corners(others)
    starts = np.array([index * width + segments for index, _ in around], np.uint64)
    weights = np.array([np.broadcast_to(weight, segments.shape) for _, weight in around])
    by_layer = table.reshape(-1, last.size, width)
    return read_grid(by_layer, last.locate(points.ravel()), starts, weights, fractions)


def multilinear(
    table: Array, rows: list[Coordinate], last: Coordinate, shape: tuple[int, ...], extend: bool
) -> Array:
    """`table` is by (the `rows`' axes flattened, the `last` axis), along which it may `extend`."""
    nodes, points = last[0], flattened(last[1], shape)
    if len(rows) > 1 or nodes.size == 1:
        return interpolate(table, STRAIGHT, rows, nodes.locate(points), shape, extend)
    row = (rows[0][0], flattened(rows[0][1], shape)) if rows else None
    return look_up(table, nodes, points, row, extend).reshape(shape)


def interpolate(
    table: Array,
    curvatures: Array,
    rows: list[Coordinate],
    last: Places,
    shape: tuple[int, ...],
    extend: bool,
) -> Array:
    """The kernel interpolates in two axes, and is called at each corner of any others."""

    def read(indices: Array, fractions: Array) -> Array:
        at = Places(indices.astype(np.uint32, copy=False).ravel(), fractions)
        return read_points(table, curvatures, at, last, extend).reshape(shape)

    *outer, (nodes, points) = rows or [(_ONE_NODE, 0.0)]
    total = np.zeros(shape)
    if isinstance(nodes, SmoothNodes):  # whose stencil is a cubic's, and not the kernel's line
        for index, weight in corners(rows):
            lower = np.minimum(index, table.shape[0] - 2)
            total += weight * read(flattened(lower, shape), flattened(index - lower, shape))
        return total
    segments, fractions = nodes.locate(flattened(points, shape))
    if not outer:
        return read(segments, fractions)
    for index, weight in corners(outer):
        total += weight * read(segments.reshape(shape) + index * nodes.size, fractions)
    return total
