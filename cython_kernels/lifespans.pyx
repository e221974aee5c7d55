"""Recursions over a life table, from the chance ``p`` of surviving each year of age.

Tables have one row per age and one column per path. Whoever outlives ``p`` dies in the next year,
so the other tables have one row more than it.
"""

from .vecmath cimport cloned


cdef cloned _expectancy(const double[:, ::1] p, double[:, ::1] out) noexcept nogil:
    cdef Py_ssize_t age, j, last = p.shape[0]
    for j in range(p.shape[1]):
        out[last, j] = 0.5
    for age in range(last - 1, -1, -1):
        for j in range(p.shape[1]):
            out[age, j] = 0.5 + p[age, j] * (0.5 + out[age + 1, j])


def expectancy(const double[:, ::1] p, double[:, ::1] out):
    """Fill ``out`` with the life expectancy at each age, deaths falling at mid-year."""
    with nogil:
        _expectancy(p, out)


cdef cloned _at_death(const double[:, ::1] p, double[:, ::1] values) noexcept nogil:
    cdef Py_ssize_t age, j
    for age in range(p.shape[0] - 1, -1, -1):
        for j in range(p.shape[1]):
            values[age, j] = (1.0 - p[age, j]) * values[age, j] + p[age, j] * values[age + 1, j]


def at_death(const double[:, ::1] p, double[:, ::1] values):
    """Replace each age's value with the one that a life of that age expects at its death."""
    with nogil:
        _at_death(p, values)


cdef cloned _deaths(const double[:, ::1] p, double[:, ::1] out) noexcept nogil:
    cdef Py_ssize_t age, j
    for j in range(p.shape[1]):
        out[0, j] = 1.0
    for age in range(p.shape[0]):
        for j in range(p.shape[1]):
            out[age + 1, j] = out[age, j] * p[age, j]
            out[age, j] -= out[age + 1, j]


def deaths(const double[:, ::1] p, double[:, ::1] out):
    """Fill ``out`` with the chance that a life of the first age dies at each age."""
    with nogil:
        _deaths(p, out)
