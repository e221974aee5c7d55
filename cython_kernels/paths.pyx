"""Paths of period and cohort indexes from standard normals."""

from libc.stdint cimport int64_t

import numpy as np

from .vecmath cimport cloned

cdef enum:
    TILE = 64


cdef cloned _index_paths(
    const double[:, :] normals, const double[:, :, ::1] centre, const double[:, :, ::1] ar,
    const double[:, :, ::1] ma, const double[:, :, ::1] loading, double[:, :, :] out,
    double[:, :, ::1] work, Py_ssize_t draw, Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    # work: the tile's normals index by index, then one index's shocks, then its deviations.
    cdef Py_ssize_t count = out.shape[0], steps = out.shape[1], index, other, step, lag, j
    cdef double total[TILE]
    cdef double weight
    cdef double* row
    for other in range(count):
        for step in range(steps):
            for j in range(width):
                work[other, step, j] = normals[other * steps + step, start + j]
    for index in range(count):
        for step in range(steps):
            for j in range(width):
                total[j] = 0.0
            for other in range(count):
                weight = loading[draw, index, other]
                for j in range(width):
                    total[j] += weight * work[other, step, j]
            if ma.shape[2] > 0:
                for j in range(width):
                    work[count, step, j] = total[j]
            for lag in range(min(step, ma.shape[2])):
                weight = ma[draw, index, lag]
                for j in range(width):
                    total[j] += weight * work[count, step - 1 - lag, j]
            for lag in range(min(step, ar.shape[2])):
                weight = ar[draw, index, lag]
                for j in range(width):
                    total[j] += weight * work[count + 1, step - 1 - lag, j]
            weight = centre[draw, index, step]
            row = &out[index, step, start]
            for j in range(width):
                work[count + 1, step, j] = total[j]
                row[j] = weight + total[j]


def index_paths(
    const double[:, :] normals, const double[:, :, ::1] centre, const double[:, :, ::1] ar,
    const double[:, :, ::1] ma, const double[:, :, ::1] loading, const int64_t[::1] draws,
    double[:, :, :] out,
):
    """Fill ``out`` (index, step, path), contiguous along paths, with ARMA deviations plus centre.

    ``normals`` has the steps of each direction in turn as rows, and one column per path. The
    coefficients have a leading axis of parameter draws, of which path p takes ``draws[p]``.
    """
    cdef double[:, :, ::1] work = np.empty((out.shape[0] + 2, out.shape[1], TILE))
    cdef Py_ssize_t start = 0, stop
    with nogil:
        while start < draws.shape[0]:
            stop = start + 1
            while stop < min(draws.shape[0], start + TILE) and draws[stop] == draws[start]:
                stop += 1
            _index_paths(
                normals, centre, ar, ma, loading, out, work, draws[start], start, stop - start
            )
            start = stop
