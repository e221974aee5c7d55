"""Polynomial bases, and least squares accumulated block by block."""

from libc.math cimport copysign, sqrt
from libc.stdint cimport int64_t

import numpy as np

from .vecmath cimport cloned

cdef enum:
    TILE = 256
    LANES = 32


cdef cloned _polynomials(
    const double[:, ::1] predictors, const double[:, ::1] recurrence, const int64_t[:, ::1] degrees,
    double[:, ::1] out, double[:, :, ::1] table, Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t factor, degree, before, function, j
    cdef double a, b, c
    for factor in range(predictors.shape[0]):
        for j in range(width):
            table[factor, 0, j] = 1.0
        for degree in range(recurrence.shape[0]):
            a, b, c = recurrence[degree, 0], recurrence[degree, 1], recurrence[degree, 2]
            before = max(degree - 1, 0)
            for j in range(width):
                table[factor, degree + 1, j] = (
                    (a * predictors[factor, start + j] + b) * table[factor, degree, j]
                    - c * table[factor, before, j]
                )
    for function in range(degrees.shape[0]):
        for j in range(width):
            out[function, start + j] = 1.0
        for factor in range(predictors.shape[0]):
            degree = degrees[function, factor]
            if degree > 0:
                for j in range(width):
                    out[function, start + j] *= table[factor, degree, j]


def polynomials(
    const double[:, ::1] predictors, const double[:, ::1] recurrence, const int64_t[:, ::1] degrees,
    double[:, ::1] out,
):
    """Fill row f of ``out`` with the product over factors i of P[degrees[f, i]](predictors[i]).

    P[0] = 1 and P[k + 1](x) = (a x + b) P[k] - c P[k - 1], with (a, b, c) in ``recurrence[k]``.
    """
    cdef double[:, :, ::1] table = np.empty((predictors.shape[0], recurrence.shape[0] + 1, TILE))
    cdef Py_ssize_t start = 0
    with nogil:
        while start < out.shape[1]:
            _polynomials(
                predictors, recurrence, degrees, out, table, start,
                min(<int>TILE, out.shape[1] - start),
            )
            start += TILE


cdef inline double _dot(const double* left, const double* right) noexcept nogil:
    """Over one tile. Fixed lanes vectorise without letting the compiler reorder the sum."""
    cdef double lanes[LANES]
    cdef int part, j
    for j in range(LANES):
        lanes[j] = 0.0
    for part in range(TILE // LANES):
        for j in range(LANES):
            lanes[j] += left[part * LANES + j] * right[part * LANES + j]
    for j in range(8):
        lanes[j] = (lanes[j] + lanes[j + 8]) + (lanes[j + 16] + lanes[j + 24])
    return (
        ((lanes[0] + lanes[4]) + (lanes[2] + lanes[6]))
        + ((lanes[1] + lanes[5]) + (lanes[3] + lanes[7]))
    )


cdef cloned _absorb(
    double[:, ::1] triangle, const double[:, ::1] columns, double[:, ::1] tile,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef double mirror[TILE]
    cdef Py_ssize_t count = columns.shape[0], pivot, column, j
    cdef double below, head, diagonal, scale, share, step
    for column in range(count):
        for j in range(width):
            tile[column, j] = columns[column, start + j]
        for j in range(width, TILE):
            tile[column, j] = 0.0
    for pivot in range(count):
        below = _dot(&tile[pivot, 0], &tile[pivot, 0])
        if below < 1e-290:
            continue
        head = triangle[pivot, pivot]
        diagonal = -copysign(sqrt(head * head + below), head)
        scale, share = 1.0 / (head - diagonal), (diagonal - head) / diagonal
        triangle[pivot, pivot] = diagonal
        for j in range(TILE):
            mirror[j] = scale * tile[pivot, j]
        for column in range(pivot + 1, count):
            step = share * (triangle[pivot, column] + _dot(mirror, &tile[column, 0]))
            triangle[pivot, column] -= step
            for j in range(TILE):
                tile[column, j] -= step * mirror[j]


def absorb(double[:, ::1] triangle, const double[:, ::1] columns):
    """Update the R factor of a QR decomposition with more observations, by Householder steps.

    ``columns`` holds each column of the new observations as a row.
    """
    cdef double[:, ::1] tile = np.empty((columns.shape[0], TILE))
    cdef Py_ssize_t start = 0
    with nogil:
        while start < columns.shape[1]:
            _absorb(triangle, columns, tile, start, min(<int>TILE, columns.shape[1] - start))
            start += TILE
