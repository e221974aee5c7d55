"""Paths of period and cohort indexes from standard normals."""

from libc.stdint cimport int64_t
from libc.string cimport memcpy

import numpy as np

from .vecmath cimport cloned

cdef enum:
    TILE = 256
    GATHERED = 64


cdef struct Sum:
    # Weighted rows wait here until there are four, which then take one pass over the total.
    double* total
    Py_ssize_t width
    bint begun
    int waiting
    double weights[4]
    const double* rows[4]


cdef inline void _flush(Sum* pending) noexcept nogil:
    cdef Py_ssize_t j
    if pending.waiting == 0:
        return
    for j in range(pending.waiting, 4):
        pending.weights[j], pending.rows[j] = 0.0, pending.rows[0]
    cdef double u = pending.weights[0], v = pending.weights[1]
    cdef double w = pending.weights[2], x = pending.weights[3]
    cdef const double* a = pending.rows[0]
    cdef const double* b = pending.rows[1]
    cdef const double* c = pending.rows[2]
    cdef const double* d = pending.rows[3]
    cdef double* total = pending.total
    if pending.begun:
        for j in range(pending.width):
            total[j] += u * a[j] + v * b[j] + w * c[j] + x * d[j]
    else:
        for j in range(pending.width):
            total[j] = u * a[j] + v * b[j] + w * c[j] + x * d[j]
    pending.begun, pending.waiting = True, 0


cdef inline void _add(Sum* pending, double weight, const double* row) noexcept nogil:
    pending.weights[pending.waiting], pending.rows[pending.waiting] = weight, row
    pending.waiting += 1
    if pending.waiting == 4:
        _flush(pending)


cdef cloned _index_paths(
    const double[:, :] normals, const double[:, :, ::1] centre, const double[:, :, ::1] ar,
    const double[:, :, ::1] ma, const double[:, :, ::1] loading, double[:, :, :] out,
    double[:, :, :, ::1] past, double[:, ::1] fresh, Py_ssize_t draw, Py_ssize_t start,
    Py_ssize_t width,
) noexcept nogil:
    # past: rings of each index's latest shocks, then of its deviations. fresh: a step's normals.
    cdef Py_ssize_t count = out.shape[0], steps = out.shape[1], ring = past.shape[2]
    cdef Py_ssize_t stride = normals.strides[1] // 8, index, other, step, lag, j
    cdef double level
    cdef const double* source
    cdef double* row
    cdef Sum pending
    pending.width, pending.waiting = width, 0
    for step in range(steps):
        for other in range(count):
            source, row = &normals[other * steps + step, start], &fresh[other, 0]
            for j in range(width):
                row[j] = source[j * stride]
        for index in range(count):
            pending.total, pending.begun = &past[1, index, step % ring, 0], False
            for other in range(count):
                _add(&pending, loading[draw, index, other], &fresh[other, 0])
            if ma.shape[2] > 0:
                _flush(&pending)
                memcpy(&past[0, index, step % ring, 0], pending.total, 8 * width)
            for lag in range(min(step, ma.shape[2])):
                _add(&pending, ma[draw, index, lag], &past[0, index, (step - 1 - lag) % ring, 0])
            for lag in range(min(step, ar.shape[2])):
                _add(&pending, ar[draw, index, lag], &past[1, index, (step - 1 - lag) % ring, 0])
            _flush(&pending)
            level, source, row = centre[draw, index, step], pending.total, &out[index, step, start]
            for j in range(width):
                row[j] = level + source[j]


def index_paths(
    const double[:, :] normals, const double[:, :, ::1] centre, const double[:, :, ::1] ar,
    const double[:, :, ::1] ma, const double[:, :, ::1] loading, const int64_t[::1] draws,
    double[:, :, :] out,
):
    """Fill ``out`` (index, step, path), contiguous along paths, with ARMA deviations plus centre.

    ``normals`` has the steps of each direction in turn as rows, and one column per path. The
    coefficients have a leading axis of parameter draws, of which path p takes ``draws[p]``.
    ``out`` may be the memory of ``normals``.
    """
    cdef Py_ssize_t ring = max(ar.shape[2], ma.shape[2]) + 1
    cdef double[:, :, :, ::1] past = np.empty((2, out.shape[0], ring, TILE))
    cdef double[:, ::1] fresh = np.empty((out.shape[0], TILE))
    cdef Py_ssize_t tile = TILE if normals.strides[1] == 8 else GATHERED, start = 0, stop
    with nogil:
        while start < draws.shape[0]:
            stop = start + 1
            while stop < min(draws.shape[0], start + tile) and draws[stop] == draws[start]:
                stop += 1
            _index_paths(
                normals, centre, ar, ma, loading, out, past, fresh, draws[start], start,
                stop - start,
            )
            start = stop
