"""The ARIMA(p, d, q) Kalman filter, its two estimation criteria, and their minimiser.

The state holds r = max(p, q + 1) terms of the stationary part, then the last d values of the
series (Durbin and Koopman's form). Callers keep r + d at most 16. The constants are those of
R's ``arima`` and ``optim``: an estimate is where that search stops, not the exact optimum, so
the same digits need the same search.
"""

from libc.math cimport NAN, fabs, isfinite, isnan, log, tanh
from libc.string cimport memcpy

import numpy as np

include "kalman.pxi"

cdef enum:
    TERMS = 32
    ITERATIONS = 100

cdef double STILL_DIFFUSE = 1e4
cdef double DIFFERENCE = 1e-3
cdef double TOLERANCE = 2.0 ** -26


def predict(
    const double[:, ::1] series, const double[:, ::1] ar, int d, const double[:, ::1] ma,
    double[:, ::1] means, double[:, ::1] variances,
):
    """Each value's mean given those before it, and its variance over the shocks', for a series
    and its terms in each row. NaN is a gap."""
    cdef Process process
    cdef int p = ar.shape[1], q = ma.shape[1]
    cdef Py_ssize_t n
    with nogil:
        for n in range(series.shape[0]):
            describe(&process, &ar[n, 0] if p else NULL, p, d, &ma[n, 0] if q else NULL, q)
            kalman(&process, &series[n, 0], series.shape[1], &means[n, 0], &variances[n, 0])


cdef void stationary(double* terms, int p) noexcept nogil:
    """Jones's map, in place: tanh gives partial autocorrelations, Durbin-Levinson the rest."""
    cdef int j, k
    cdef double near, far
    for j in range(p):
        terms[j] = tanh(terms[j])
        for k in range((j + 1) // 2):
            near, far = terms[k], terms[j - 1 - k]
            terms[k] = near - terms[j] * far
            terms[j - 1 - k] = far - terms[j] * near


cdef class Criterion:
    """Half the log of the shock variance, as a function of (AR terms, MA terms, constant).

    ``exact`` adds the determinant that makes it the concentrated likelihood, and takes the AR
    terms through Jones's map; otherwise it is the conditional sum of squares. The constant
    multiplies ``regressor``. Points are in units of ``scale``, whose length counts the terms.
    """

    cdef const double[::1] series, regressor, scale
    cdef double[:, ::1] work
    cdef int p, d, q, size
    cdef bint exact

    def __init__(self, series, regressor, order, scale, exact):
        self.series, self.regressor, self.scale, self.exact = series, regressor, scale, exact
        self.p, self.d, self.q = order
        self.size = len(scale)
        self.work = np.zeros((3, len(series)))

    cdef void unpack(self, const double* point, double* terms) noexcept nogil:
        cdef int i
        for i in range(self.size):
            terms[i] = point[i] * self.scale[i]
        if self.exact:
            stationary(terms, self.p)

    cdef double at(self, const double* point) noexcept nogil:
        cdef Py_ssize_t t
        cdef double terms[TERMS]
        cdef double constant
        self.unpack(point, terms)
        constant = terms[self.size - 1] if self.size > self.p + self.q else 0.0
        for t in range(self.series.shape[0]):
            self.work[0, t] = self.series[t] - constant * self.regressor[t]
        return self.likelihood(terms) if self.exact else self.squares(terms)

    cdef double likelihood(self, const double* terms) noexcept nogil:
        cdef Py_ssize_t t, used = 0, n = self.series.shape[0]
        cdef double error, variance, total = 0.0, logs = 0.0, product = 1.0
        cdef Process process
        describe(&process, terms, self.p, self.d, terms + self.p, self.q)
        kalman(&process, &self.work[0, 0], n, &self.work[1, 0], &self.work[2, 0])
        for t in range(n):
            error, variance = self.work[0, t] - self.work[1, t], self.work[2, t]
            if variance <= 0.0:
                return NAN
            if variance < STILL_DIFFUSE and not isnan(error):
                used += 1
                total += error * error / variance
                product *= variance
                if product > 1e200:
                    logs += log(product)
                    product = 1.0
        return 0.5 * (log(total / used) + (logs + log(product)) / used)

    cdef double squares(self, const double* terms) noexcept nogil:
        cdef Py_ssize_t t, j, used = 0, n = self.series.shape[0], start = self.p + self.d
        cdef double* changes = &self.work[0, 0]
        cdef double* errors = &self.work[1, 0]
        cdef double error, total = 0.0
        for j in range(self.d):
            for t in range(n - 1, 0, -1):
                changes[t] -= changes[t - 1]
        for t in range(start, n):
            error = changes[t]
            for j in range(self.p):
                error -= terms[j] * changes[t - 1 - j]
            for j in range(min(self.q, t - start)):
                error -= terms[self.p + j] * errors[t - 1 - j]
            errors[t] = error
            if not isnan(error):
                used += 1
                total += error * error
        return 0.5 * log(total / used)

    cdef bint slope(self, double* point, double* out) noexcept nogil:
        """Central differences. False where one is not finite."""
        cdef int i
        cdef double centre, above
        cdef bint finite = True
        for i in range(self.size):
            centre = point[i]
            point[i] = centre + DIFFERENCE
            above = self.at(point)
            point[i] = centre - DIFFERENCE
            out[i] = (above - self.at(point)) / (2 * DIFFERENCE)
            point[i] = centre
            finite = finite and isfinite(out[i])
        return finite

    cdef bint backtrack(
        self, double* point, double* step, double fall, double* value
    ) noexcept nogil:
        """Cut the step by fifths until it gains enough. True if the gain is worth going on for."""
        cdef int i
        cdef bint moved
        cdef double length = 1.0, before = value[0], trial = value[0]
        cdef double origin[TERMS]
        for i in range(self.size):
            origin[i] = point[i]
        while True:
            moved = False
            for i in range(self.size):
                point[i] = origin[i] + length * step[i]
                moved = moved or 10.0 + point[i] != 10.0 + origin[i]
            if not moved:
                return False
            trial = self.at(point)
            if isfinite(trial) and trial <= before + fall * length * 1e-4:
                break
            length *= 0.2
        for i in range(self.size):
            step[i] *= length
        value[0] = trial
        return fabs(trial - before) > TOLERANCE * (fabs(before) + TOLERANCE)

    cdef int descend(self, double* point, double* value) noexcept nogil:
        """Nash's variable-metric method. Returns the gradients taken, or 0 on a breakdown."""
        cdef int i, j, n = self.size, taken = 1, age = 0
        cdef double fall
        cdef double metric[TERMS][TERMS]
        cdef double gradient[TERMS]
        cdef double change[TERMS]
        cdef double step[TERMS]
        value[0] = self.at(point)
        if not isfinite(value[0]) or not self.slope(point, gradient):
            return 0
        while taken < ITERATIONS:
            fall = 0.0
            for i in range(n):
                step[i] = 0.0
                for j in range(n):
                    if age == 0:
                        metric[i][j] = 1.0 if i == j else 0.0
                    step[i] -= metric[i][j] * gradient[j]
                fall += step[i] * gradient[i]
                change[i] = -gradient[i]
            if fall < 0.0 and self.backtrack(point, step, fall, value):
                if not self.slope(point, gradient):
                    # The likelihood breaks down only within rounding of a unit root.
                    return ITERATIONS if self.exact else 0
                taken += 1
                for i in range(n):
                    change[i] += gradient[i]
                age = age + 1 if learn(metric, step, change, n) and age < 2 * n else 0
            elif age == 0:
                break
            else:
                age = 0
        return taken

    def minimise(self, double[::1] point):
        """Move the point downhill in place: the value there (NaN on a breakdown), and whether
        the search ended before its limit."""
        cdef double value
        cdef double* start = &point[0] if self.size else NULL
        cdef int taken
        with nogil:
            taken = self.descend(start, &value)
        return (value if taken else NAN), 0 < taken < ITERATIONS

    def gradient(self, double[::1] point):
        """The central differences that the search uses."""
        cdef double[::1] out = np.empty(self.size)
        self.slope(&point[0], &out[0])
        return np.asarray(out)

    def terms(self, const double[::1] point):
        """The AR terms, MA terms and constant that a point stands for."""
        cdef double[::1] out = np.empty(TERMS)
        self.unpack(&point[0] if self.size else NULL, &out[0])
        return np.array(out[: self.size])


def minimise_each(
    const double[:, ::1] series, regressor, order, const double[:, ::1] scales, exact,
    double[:, ::1] points,
):
    """``Criterion.minimise`` for each row, of one term or more: the terms where it ends, and
    whether it settled there."""
    cdef double[::1] own = np.empty(series.shape[1]), scale = np.empty(scales.shape[1])
    cdef Criterion criterion = Criterion(own, regressor, order, scale, exact)
    cdef double[:, ::1] terms = np.empty((points.shape[0], points.shape[1]))
    cdef unsigned char[::1] settled = np.empty(points.shape[0], dtype=np.uint8)
    cdef Py_ssize_t n
    cdef double value
    with nogil:
        for n in range(series.shape[0]):
            memcpy(&own[0], &series[n, 0], own.shape[0] * sizeof(double))
            memcpy(&scale[0], &scales[n, 0], scale.shape[0] * sizeof(double))
            settled[n] = 0 < criterion.descend(&points[n, 0], &value) < ITERATIONS
            criterion.unpack(&points[n, 0], &terms[n, 0])
    return np.asarray(terms), np.asarray(settled).view(bool)


cdef bint learn(
    double[TERMS]* metric, const double* step, const double* change, int n
) noexcept nogil:
    """The BFGS update of an inverse Hessian. False where the curvature is not positive."""
    cdef int i, j
    cdef double curvature = 0.0, stretch = 0.0
    cdef double image[TERMS]
    for i in range(n):
        curvature += step[i] * change[i]
        image[i] = 0.0
        for j in range(n):
            image[i] += metric[i][j] * change[j]
        stretch += image[i] * change[i]
    if not curvature > 0.0:
        return False
    stretch = 1.0 + stretch / curvature
    for i in range(n):
        for j in range(i + 1):
            metric[i][j] += (
                stretch * step[i] * step[j] - step[j] * image[i] - step[i] * image[j]
            ) / curvature
            metric[j][i] = metric[i][j]
    return True
