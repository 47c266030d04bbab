"""The lowest point of a box that lies above some tangent planes of a convex function.

It is the linear programme of Kelley's cutting-plane method (Journal of the SIAM, 1960), solved by
the dual simplex method. The unknown is z = (height, x), and every constraint is normal · z ≥
offset. A basis stays usable when the offsets change, so it serves from one problem to the next.
"""

from typing import NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, kernel, lean

_PLANES_A_DIMENSION = 5  # that are kept; the oldest that is not in the basis makes room
_LEAST_PIVOT = 1e-7  # of the largest in its row
_MOST_PIVOTS = 20  # for each dimension, so that rounding cannot make the method cycle
_AS_GOOD_AS_ZERO = 1e-13  # by which a multiplier may turn negative, for the sake of a larger pivot
_OUTSIDE = 1e-10  # of the box's width: a point is outside it only by more than this
_NEWEST, _KEPT = range(2)  # the entries of `counts`


class Planes(NamedTuple):
    """Rows 2j and 2j + 1 are the box's lower and upper sides in coordinate j. The rest are planes.

    A row that is not in use has an offset of minus infinity.
    """

    normals: Array
    offsets: Array
    basis: Array  # the rows that meet at `point`, or -1 if there is no basis yet
    edges: Array  # how the point moves with each of their offsets. The height's is a multiplier
    point: Array
    blend: Array  # a mixture of the planes: its height at zero, and its gradient
    along: Array  # work space
    counts: Array


@kernel
def no_planes(size: int) -> Planes:
    rows = 2 * size + _PLANES_A_DIMENSION * (size + 1)
    normals, counts = np.zeros((rows, size + 1)), np.zeros(2, np.int64)
    for j in range(size):
        normals[2 * j, j + 1], normals[2 * j + 1, j + 1] = 1.0, -1.0
    normals[2 * size :, 0] = 1.0
    basis, edges = np.full(size + 1, -1), np.zeros((size + 1, size + 1))
    own = np.zeros((3, size + 1))
    return Planes(normals, np.full(rows, -np.inf), basis, edges, own[0], own[1], own[2], counts)


@inline
def first_plane(planes: Planes) -> int:
    return 2 * (planes.basis.size - 1)


@inline
def _in_basis(planes: Planes, row: int) -> bool:
    found = False
    for own in planes.basis:
        found |= own == row
    return found


@lean
def forget(planes: Planes, basis_too: bool) -> None:
    """Drop the planes outside the basis, or else all."""
    if basis_too:
        planes.basis[:] = -1
    for row in range(first_plane(planes), planes.offsets.size):
        if not _in_basis(planes, row):
            planes.offsets[row] = -np.inf
    planes.counts[_KEPT] = 0


@inline
def free_row(planes: Planes) -> int:
    """Where the next plane goes."""
    first = first_plane(planes)
    while True:
        row = first + planes.counts[_KEPT] % (planes.offsets.size - first)
        planes.counts[_KEPT] += 1
        if not _in_basis(planes, row):
            return int(row)


@inline
def put_plane(planes: Planes, row: int, x: Array, value: float, gradient: Array) -> None:
    for j in range(x.size):
        planes.normals[row, j + 1] = -gradient[j]
        value -= gradient[j] * x[j]
    planes.offsets[row], planes.counts[_NEWEST] = value, row


@inline
def _start_basis(planes: Planes) -> None:
    """The newest plane, at the corner of the box where it is lowest."""
    basis, edges, newest = planes.basis, planes.edges, planes.counts[_NEWEST]
    edges[:] = 0.0
    basis[0], edges[0, 0] = newest, 1.0
    for k in range(1, basis.size):
        slope = -planes.normals[newest, k]
        basis[k] = 2 * (k - 1) + (slope < 0)
        edges[k, 0], edges[k, k] = abs(slope), -1.0 if slope < 0 else 1.0


@inline
def _most_violated(planes: Planes, slack: float) -> tuple[int, float]:
    """A side of the box if the point is outside, or else a plane that is `slack` above it."""
    normals, offsets, point = planes.normals, planes.offsets, planes.point
    first, worst, most = first_plane(planes), -1, 0.0
    for row in range(first):
        k, width = row // 2 + 1, -offsets[row] - offsets[row ^ 1]
        excess = offsets[row] - normals[row, k] * point[k]
        if excess > most and excess > _OUTSIDE * width and not _in_basis(planes, row):
            worst, most = row, excess
    if worst >= 0:
        return worst, most
    most = slack
    for row in range(first, offsets.size):
        if offsets[row] > -np.inf:
            excess = offsets[row]
            for k in range(point.size):
                excess -= normals[row, k] * point[k]
            if excess > most and not _in_basis(planes, row):
                worst, most = row, excess
    return worst, most


@inline
def _pivot(planes: Planes, row: int, excess: float) -> bool:
    """Bring a violated row into the basis. False if rounding leaves no row that could leave."""
    edges, along, size, largest = planes.edges, planes.along, planes.basis.size, 0.0
    for k in range(size):
        total = 0.0
        for i in range(size):
            total += planes.normals[row, i] * edges[k, i]
        along[k], largest = total, max(largest, total)
    leaving, ratio, pivot = -1, np.inf, _LEAST_PIVOT * largest
    for k in range(size):  # the ratio test of Harris (Mathematical Programming, 1973)
        if along[k] > pivot:
            ratio = min(ratio, (max(edges[k, 0], 0.0) + _AS_GOOD_AS_ZERO) / along[k])
    for k in range(size):
        if along[k] > pivot and edges[k, 0] <= ratio * along[k]:
            leaving, pivot = k, along[k]
    if leaving < 0:
        return False
    per_pivot = 1 / along[leaving]
    for i in range(size):
        edges[leaving, i] *= per_pivot
        planes.point[i] += excess * edges[leaving, i]
    for k in range(size):
        if k != leaving:
            for i in range(size):
                edges[k, i] -= along[k] * edges[leaving, i]
    planes.basis[leaving] = row
    return True


@inline
def _blend(planes: Planes) -> float:
    """Mix the basis's planes by their multipliers, and return the mixture's least in the box."""
    blend, total = planes.blend, 0.0
    blend[:] = 0.0
    for k, row in enumerate(planes.basis):
        weight = planes.edges[k, 0]
        if row >= first_plane(planes) and weight > 0:
            blend[0], total = blend[0] + weight * planes.offsets[row], total + weight
            for i in range(1, blend.size):
                blend[i] -= weight * planes.normals[row, i]
    for i in range(blend.size):
        blend[i] /= total
    least = blend[0]
    for j in range(blend.size - 1):
        least += min(
            blend[j + 1] * planes.offsets[2 * j], -blend[j + 1] * planes.offsets[2 * j + 1]
        )
    return float(least)


@lean
def lowest_point(planes: Planes, slack: float) -> float:
    """Move `point` there, and return a lower bound on the function in the box.

    The bound is that of `blend`, so it holds whatever rounding has done to the edges. If it is not
    the point's height, they are spoilt, and the method starts afresh.
    """
    basis, point, bound = planes.basis, planes.point, -np.inf
    for afresh in range(basis[0] < 0, 2):
        if afresh:
            _start_basis(planes)
        point[:] = 0.0
        for k in range(basis.size):
            for i in range(basis.size):
                point[i] += planes.offsets[basis[k]] * planes.edges[k, i]
        for _ in range(_MOST_PIVOTS * basis.size):
            row, excess = _most_violated(planes, slack)
            if row < 0 or not _pivot(planes, row, excess):
                break
        bound = _blend(planes)
        if row < 0 and abs(bound - point[0]) <= slack:
            break
    return bound
