"""The convex hull of points in three dimensions, one point after another, and its moments.

It gives up wherever rounding could decide on which side of a face a point lies. Qhull knows what to do there.
"""

import math

import numpy as np

from eegwatch._base.arrays import Floats, Ints
from eegwatch._kernels.jit import bare_kernel
from eegwatch._kernels.vectors import leading_zeros, load, magnitude, mask_bits, part

MOST_FACES = 1024
_ROOM = MOST_FACES + 8
DOUBT = 1e-12  # of a determinant of coordinates within ±1, which rounding moves by far less
_STRIDE = 1_000_003  # a prime: successive points lie close together, and would each change the hull


def hull_triangles(points: Floats) -> Ints | None:
    """Triangles x 3 indices into four or more finite points; None if it gives up."""
    centred = np.subtract(points.T, points[0, :, None], order="C")  # axes x points, which NumPy takes faster
    reach = np.abs(centred).max(axis=1, keepdims=True)
    if not reach.all():
        return None
    faces, edges = np.empty((MOST_FACES, 3), np.int64), np.empty((3 * MOST_FACES, 2), np.int64)
    count = _wrap((centred / reach).T.copy(), faces, np.empty((4, _ROOM)), edges)
    return faces[:count] if count else None


@bare_kernel
def _wrap(points: Floats, faces: Ints, planes: Floats, edges: Ints) -> int:
    """Two faces back to back make the first hull. Gives the number of faces, or 0."""
    total = len(points)
    stride = _STRIDE % total or 1
    b, c = stride, 2 * stride % total
    count = _add(points, faces, planes, _add(points, faces, planes, 0, 0, b, c), 0, c, b)
    point, found = c, 1
    for _ in range(3, total):
        for face in range(count, count + 8 if found else 0):  # to fill a vector, with faces that none sees
            planes[0, face] = planes[1, face] = planes[2, face] = 0.0
            planes[3, face] = 1.0
        point += stride - total * (point + stride >= total)
        x, y, z, found = points[point, 0], points[point, 1], points[point, 2], 0
        for block in range((count - 1) // 8 * 8, -1, -8):  # backwards, as the last face fills each hole
            height = load(planes, block, 8) * x + load(planes, _ROOM + block, 8) * y
            height += load(planes, 2 * _ROOM + block, 8) * z - load(planes, 3 * _ROOM + block, 8)
            if not mask_bits(height > -DOUBT):
                continue
            if mask_bits(magnitude(height) <= DOUBT):
                return 0
            seen = mask_bits(height > 0.0)
            while seen:
                face = block + 63 - leading_zeros(seen)
                seen, count = seen ^ 1 << face - block, count - 1
                for corner in range(3):
                    found = _toggle(edges, found, faces[face, corner], faces[face, (corner + 1) % 3])
                for corner in range(3):
                    faces[face, corner] = faces[count, corner]
                for term in range(4):
                    planes[term, face] = planes[term, count]
        if count + found > MOST_FACES:
            return 0
        for edge in range(found):
            count = _add(points, faces, planes, count, edges[edge, 0], edges[edge, 1], point)
    return count


@part
def _toggle(edges: Ints, count: int, start: int, stop: int) -> int:
    """An edge between two faces that the point sees comes twice, and is no part of the horizon."""
    for k in range(count):
        if edges[k, 0] == stop and edges[k, 1] == start:
            edges[k, 0], edges[k, 1] = edges[count - 1, 0], edges[count - 1, 1]
            return count - 1
    edges[count, 0], edges[count, 1] = start, stop
    return count + 1


@part
def _add(points: Floats, faces: Ints, planes: Floats, count: int, a: int, b: int, c: int) -> int:
    x, y, z = points[a, 0], points[a, 1], points[a, 2]
    ux, uy, uz = points[b, 0] - x, points[b, 1] - y, points[b, 2] - z
    vx, vy, vz = points[c, 0] - x, points[c, 1] - y, points[c, 2] - z
    nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
    faces[count, 0], faces[count, 1], faces[count, 2] = a, b, c
    planes[0, count], planes[1, count], planes[2, count] = nx, ny, nz
    planes[3, count] = nx * x + ny * y + nz * z
    return count + 1


@bare_kernel
def moments(points: Floats, triangles: Ints, inertia: Floats) -> tuple[float, float]:
    """Volume and surface. Adds the filled hull's covariance to ``inertia``, which starts as 4 x 3 zeros.

    Each triangle and one corner of the hull make a tetrahedron, whose moments are known.
    """
    apex, centre, sixfold, surface = points[triangles[0, 0]], inertia[3], 0.0, 0.0
    for t in range(len(triangles)):
        a, b, c = points[triangles[t, 0]], points[triangles[t, 1]], points[triangles[t, 2]]
        weight = square = 0.0
        for i in range(3):
            j, k = (i + 1) % 3, (i + 2) % 3
            normal = (b[j] - a[j]) * (c[k] - a[k]) - (b[k] - a[k]) * (c[j] - a[j])
            weight, square = weight + normal * (a[i] - apex[i]), square + normal * normal
        weight = abs(weight)
        sixfold, surface = sixfold + weight, surface + math.sqrt(square) / 2
        for i in range(3):
            ai, bi, ci = a[i] - apex[i], b[i] - apex[i], c[i] - apex[i]
            centre[i] += weight * (ai + bi + ci) / 4
            for j in range(3):
                aj, bj, cj = a[j] - apex[j], b[j] - apex[j], c[j] - apex[j]
                inertia[i, j] += weight * (ai * aj + bi * bj + ci * cj + (ai + bi + ci) * (aj + bj + cj)) / 20
    for i in range(3):
        for j in range(3):
            inertia[i, j] = inertia[i, j] / sixfold - (centre[i] / sixfold) * (centre[j] / sixfold)
    return sixfold / 6, surface
