"""Interpolation on uneven nodes that is exact on linear pieces and does not oscillate at kinks.

A *segment* is the interval between two neighbouring nodes. At a fraction t of its width, the
interpolant is the chord less t(1 - t) times the segment's *curvature*. That is the squared width
times the mean of the second divided differences at the segment's two ends, limited to twice the
smaller of them, and zero where they differ in sign. This is the monotonised central limiter of van
Leer (Journal of Computational Physics, 1977).
"""

import math
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from erpkernels.numerics.arrays import Array, flattened
from erpkernels.numerics.jit import inline, kernel

SAME_PRICE = 1e-10  # prices within this relative distance differ only by rounding
STRAIGHT = np.empty((0, 0))  # pass this as the curvatures to interpolate linearly
_MOST_BUCKETS_A_NODE, _MOST_BUCKETS = 128, 65_536
_TAIL_GROWTH = 2.5  # at resolution 1, each step of a tail is this much longer than the last
_TILE = 256  # points handled at a time, so that their table entries fit in the L1 cache


def sinh_grid(
    centre: float, core: float, spacing: float, low: float, high: float, phase: float = 0.0
) -> Array:
    """Nodes that cover low..high, and are concentrated at `centre` by a sinh transformation.

    They are `spacing` × `core` apart at the centre, and geometric from about `core` away. A `phase`
    shifts them by that fraction of a step.
    """
    first, last = (math.asinh((end - centre) / core) / spacing - phase for end in (low, high))
    return centre + core * np.sinh(
        spacing * (phase + np.arange(math.floor(first), math.ceil(last) + 1))
    )


def concentrated_grid(
    centres: list[float], core: float, spacing: float, low: float, high: float
) -> Array:
    """As `sinh_grid`, about whichever of the centres is nearest. Each centre is a node."""
    inside = sorted({min(max(centre, low), high) for centre in centres})
    borders = [low, *((left + right) / 2 for left, right in pairwise(inside)), high]
    parts = [np.array([low])]
    for centre, (left, right) in zip(inside, pairwise(borders), strict=True):
        for start, end in pairwise(math.asinh((x - centre) / core) for x in (left, centre, right)):
            if count := round((end - start) / spacing):
                steps = end - (end - start) / count * np.arange(count - 1, -1, -1)
                parts.append(centre + core * np.sinh(steps))
    return np.concatenate(parts)


def with_tails(points: Array, lowest: float, highest: float, resolution: float) -> Array:
    """The points, continued out to `lowest` and `highest` in steps that grow geometrically."""
    growth = 1 + _TAIL_GROWTH / resolution

    def tail(end: float, step: float, furthest: float) -> Array:
        steps = (furthest - end) / step
        if steps <= 1e-6:
            return np.empty(0)
        count = math.ceil(math.log1p(steps * (growth - 1) / growth) / math.log(growth))
        distances = np.cumsum(growth ** np.arange(1, count + 1))
        return end + (furthest - end) * distances / distances[-1]

    below = tail(points[0], points[0] - points[1], lowest)
    above = tail(points[-1], points[-1] - points[-2], highest)
    return np.concatenate([below[::-1], points, above])


def merged(*prices: ArrayLike) -> Array:
    """One increasing grid, in which prices that differ only by rounding are one node."""
    ordered = np.sort(np.hstack(prices))
    return ordered[np.diff(ordered, prepend=-np.inf) > SAME_PRICE * np.abs(ordered)]


class Places(NamedTuple):
    """Each point's segment, and how far along that segment it is.

    A point beyond the nodes has the nearest segment, and a fraction below 0 or above 1.
    """

    segments: Array
    fractions: Array


class Nodes:
    """Increasing nodes, with an index of even buckets that finds a point's segment quickly."""

    def __init__(self, points: ArrayLike, discrete: bool = False) -> None:
        """If `discrete`, no state lies between two nodes."""
        self.points, self.discrete = np.array(points, dtype=float), discrete
        self.size = self.points.size

    @property
    def _most_buckets(self) -> int:
        return min(_MOST_BUCKETS_A_NODE * self.size, _MOST_BUCKETS)

    @property
    def index_bytes(self) -> int:
        """At most, once points have been located: for the buckets, and seven numbers a node."""
        return 4 * self._most_buckets + 7 * self.points.nbytes

    @cached_property
    def index(self) -> "Index":
        points = self.points
        if self.size == 1:
            return Index(points, np.zeros(1, np.uint32), 0.0, points, points)
        widths, length = np.diff(points), points[-1] - points[0]
        narrow = np.partition(widths, widths.size // 10)[widths.size // 10]
        most = self._most_buckets
        # The buckets stop short of a long upper tail. If they covered it, they would be so wide
        # that a few of them held most of the nodes.
        length = min(length, max(2 * most * narrow, points[self.size * 3 // 4] - points[0]))
        buckets = int(min(2 * length / narrow, most)) + 1
        first_segments, ends = (
            _first_segments(points, buckets, length),
            np.append(points[1:-1], np.inf),
        )
        return Index(points, first_segments, float(buckets / length), ends, 1 / widths)

    @cached_property
    def hinges(self) -> Array:
        """By segment: its right node's number and place, and 1 over the widths beside that.

        These give a point's coordinate anywhere in the two segments that meet at the node.
        """
        segments = np.arange(self.size - 1)
        per_width = self.index.per_width[np.minimum([segments, segments + 1], self.size - 2)]
        return np.column_stack([segments + 1, self.points[1:], *per_width])

    def locate(self, points: Array) -> Places:
        return _locate(self.index, points)

    def stencil(self, points: ArrayLike) -> list[tuple[Array, Array | float]]:
        """The nodes that each point is read from, and their weights. It never extrapolates."""
        shape = np.shape(points)
        segments, fractions = (
            each.reshape(shape) for each in self.locate(flattened(points, shape))
        )
        segments = segments.astype(np.int64)
        if self.discrete or self.size == 1:
            return [(segments + (fractions > 0.5), 1.0)]
        fractions = fractions.clip(0, 1)
        return [(segments, 1 - fractions), (segments + 1, fractions)]


class SmoothNodes(Nodes):
    """Nodes read by cubics, for an axis along which values are smooth.

    Linear interpolation would add a little diffusion along such an axis at every date.
    """

    def __init__(
        self,
        points: ArrayLike,
        lowest: float | None = None,
        highest: float | None = None,
        curved: slice = np.s_[:],
    ) -> None:
        """It extrapolates out to `lowest` and `highest`. Outside `curved`, reading is linear."""
        super().__init__(points)
        self.lowest = float(self.points[0]) if lowest is None else lowest
        self._highest = float(self.points[-1]) if highest is None else highest
        self._curved = curved.indices(self.size)[:2]

    def stencil(self, points: ArrayLike) -> list[tuple[Array, Array | float]]:
        """Lagrange's cubic through the four nearest nodes."""
        if self.size < 4:
            return super().stencil(points)
        shape = np.shape(points)
        at = flattened(points, shape).clip(self.lowest, self._highest)
        first, weights = _cubic_weights(self.points, self._curved, self.locate(at), at)
        return [(first.reshape(shape) + i, weights[i].reshape(shape)) for i in range(4)]


@kernel
def _cubic_weights(
    nodes: Array, curved: tuple[int, int], places: Places, points: Array
) -> tuple[Array, Array]:
    """The first node of each point's stencil, and the Lagrange weights by (node, point)."""
    first, weights = np.empty(points.size, np.int64), np.zeros((4, points.size))
    for p in range(points.size):
        segment, t = int(places.segments[p]), places.fractions[p]
        if not curved[0] <= segment < curved[1] - 1:
            first[p] = start = min(segment, nodes.size - 4)
            weights[segment - start, p], weights[segment - start + 1, p] = 1 - t, t
            continue
        first[p] = start = min(max(segment - 1, curved[0]), curved[1] - 4)
        for own in range(4):
            above = below = 1.0
            for other in range(4):
                if other != own:
                    above *= points[p] - nodes[start + other]
                    below *= nodes[start + own] - nodes[start + other]
            weights[own, p] = above / below
    return first, weights


class Index(NamedTuple):
    """Even buckets laid over the nodes, so that a multiplication nearly locates a point."""

    nodes: Array
    first_segments: Array  # the segment in which each bucket starts
    density: float  # buckets per unit of the axis
    ends: Array  # each segment's right end, which is infinite for the last
    per_width: Array


@kernel
def _first_segments(nodes: Array, buckets: int, length: float) -> Array:
    segments = np.empty(buckets + 1, np.uint32)
    segment, density = 0, buckets / length
    for bucket in range(buckets + 1):
        while segment < nodes.size - 2 and (nodes[segment + 1] - nodes[0]) * density < bucket:
            segment += 1
        segments[bucket] = segment
    return segments


@inline
def segment_beyond(ends: Array, segment: Any, point: float) -> Any:
    """The segment of a point that lies beyond `segment`, by exponential search.

    On an axis with long tails one bucket can hold many nodes, so a linear search would be slow.
    """
    low: Any = np.int64(segment)
    stride, last = 1, ends.size - 1
    while point > ends[min(low + stride, last)]:
        low, stride = low + stride, 2 * stride
    while stride > 1:
        stride >>= 1
        low += stride * (point > ends[min(low + stride, last)])
    return np.uint64(low + 1)


@kernel
def _locate(index: Index, points: Array) -> Places:
    """The buckets are found in a loop of their own, so that it vectorises."""
    nodes, first_segments, density, ends, per_width = index
    if nodes.size == 1:
        return Places(np.zeros(points.size, np.uint32), np.zeros(points.size))
    segments, fractions = np.empty(points.size, np.uint32), np.empty(points.size)
    start, top = nodes[0], first_segments.size - 1.0
    for p in range(points.size):
        segments[p] = np.int32(min(top, max(0.0, (points[p] - start) * density)))
    for p in range(points.size):
        point, segment = points[p], np.uint64(first_segments[segments[p]])
        segment += np.uint64(point > ends[segment])
        if point > ends[segment]:  # seldom: its bucket holds several nodes
            segment = segment_beyond(ends, segment, point)
        segments[p], fractions[p] = segment, (point - nodes[segment]) * per_width[segment]
    return Places(segments, fractions)


@inline
def limited(left: float, right: float) -> float:
    """The monotonised central limiter of two second differences.

    The harmonic mean, another common limiter, always errs low, which adds up over many dates.
    """
    least, most = 2 * min(max(left, right), 0.0), 2 * max(min(left, right), 0.0)
    return min(max(0.5 * (left + right), least), most)


@kernel
def find_curvatures(nodes: Array, values: Array) -> Array:
    """The curvature of each segment in each row of `values`.

    The two end segments stay straight, because they are extrapolated.
    """
    out = np.zeros_like(values)
    segments = nodes.size - 1
    width = nodes[1:] - nodes[:-1]
    per_width, per_span = 1.0 / width, 1.0 / (width[1:] + width[:-1])
    second = np.empty(segments - 1)
    for row in range(values.shape[0]):
        v, curvature = values[row], out[row]
        for i in range(segments - 1):
            turn = (v[i + 2] - v[i + 1]) * per_width[i + 1] - (v[i + 1] - v[i]) * per_width[i]
            second[i] = turn * per_span[i]
        for i in range(segments - 2):
            curvature[i + 1] = width[i + 1] ** 2 * limited(second[i], second[i + 1])
    return out


@inline
def _clamped(fraction: float) -> float:
    return min(1.0, max(0.0, fraction))


@kernel
def read_points(
    table: Array, curvatures: Array, rows: Places, columns: Places, extend: bool
) -> Array:
    """Interpolate a table at points that have been located among its rows and its columns.

    A point off the table takes the nearest row, and the nearest column unless `extend` asks for
    linear extrapolation. If `curvatures` is empty the interpolation is bilinear.
    """
    (row_segments, row_fractions), (segments, fractions) = rows, columns
    out, values, flat_curvatures = np.empty(segments.size), table.ravel(), curvatures.ravel()
    # Unsigned indices spare numba its check for negative ones.
    width, one = np.uint64(table.shape[1]), np.uint64(1)
    up = width if table.shape[0] > 1 else np.uint64(0)
    corners = np.empty((4, _TILE), table.dtype)
    for first in range(0, segments.size, _TILE):
        start, count = np.uint64(first), np.uint64(min(_TILE, segments.size - first))
        for i in range(count):  # only fetches, so that the arithmetic below vectorises
            at = row_segments[start + i] * width + segments[start + i]
            corners[0, i], corners[1, i] = values[at], values[at + one]
            corners[2, i], corners[3, i] = values[at + up], values[at + up + one]
        for i in range(count):
            t = fractions[start + i] if extend else _clamped(fractions[start + i])
            lower = corners[0, i] + t * (corners[1, i] - corners[0, i])
            upper = corners[2, i] + t * (corners[3, i] - corners[2, i])
            out[start + i] = lower + _clamped(row_fractions[start + i]) * (upper - lower)
    for p in range(segments.size if flat_curvatures.size else 0):
        at, t = row_segments[p] * width + segments[p], _clamped(fractions[p])
        out[p] -= (
            t
            * (1.0 - t)
            * (
                flat_curvatures[at]
                + _clamped(row_fractions[p]) * (flat_curvatures[at + up] - flat_curvatures[at])
            )
        )
    return out


@kernel
def read_grid(table: Array, rows: Places, starts: Array, weights: Array, fractions: Array) -> Array:
    """As `read_points`, bilinear and extended, at every pairing of a row with a column.

    The table is by (layer, row, node). Each column is a weighted sum over a few layers, so `starts`
    and `weights` are by (term, column). A start counts the nodes of the layers before its own.
    """
    layers, count, width = table.shape
    out, blend = np.zeros((rows[0].size, fractions.size)), np.empty(layers * width)
    for q, segment in enumerate(rows[0]):
        u, row = _clamped(rows[1][q]), out[q]
        for layer in range(layers):
            lower, upper = (
                table[layer, segment],
                table[layer, min(np.int64(segment) + 1, count - 1)],
            )
            blended = blend[layer * width :]
            for i in range(width):
                blended[i] = lower[i] + u * (upper[i] - lower[i])
        for term in range(len(starts)):
            at, weight = starts[term], weights[term]
            for p in range(fractions.size):
                left, right = blend[at[p]], blend[at[p] + np.uint64(1)]
                row[p] += weight[p] * (left + fractions[p] * (right - left))
    return out
