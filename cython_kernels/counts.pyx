"""Poisson and binomial variates that read a stream of uniforms as R's do.

Poisson: algorithm PD of Ahrens and Dieter (1982), with their exponential algorithm SA (1972).
Binomial: algorithm BTPE of Kachitvichyanukul and Schmeiser (1988). Both invert the distribution
function where the mean is small.
"""

from libc.math cimport INFINITY, M_LN2, M_PI, exp, fabs, floor, log, pow, sqrt, tgamma


cdef struct Tape:
    const double *uniforms
    const double *normals
    Py_ssize_t read, length


cdef inline double _uniform(Tape *tape) noexcept nogil:
    """Past the end it starts again, so that every loop ends; the caller then discards the lot."""
    tape.read += 1
    return tape.uniforms[tape.read - 1 if tape.read <= tape.length else tape.read % tape.length]


cdef inline double _normal(Tape *tape) noexcept nogil:
    tape.read += 2
    return tape.normals[tape.read - 2] if tape.read <= tape.length else 0.0


cdef double _exponential(Tape *tape) noexcept nogil:
    cdef double whole = 0.0, u = 2.0 * _uniform(tape), least, term = M_LN2, total = M_LN2
    cdef int k = 1
    while u <= 1.0:
        whole, u = whole + M_LN2, 2.0 * u
    u -= 1.0
    if u <= M_LN2:
        return whole + u
    least = _uniform(tape)
    while u > total and k < 16:
        k += 1
        term *= M_LN2 / k
        total += term
        least = min(least, _uniform(tape))
    return whole + least * M_LN2


cdef double _poisson_mass(double k, double mean) noexcept nogil:
    """By the paper's approximations: the exact mass would now and then decide otherwise."""
    if k < 10.0:
        return exp(-mean) * pow(mean, k) / tgamma(k + 1.0)
    cdef double stirling = 1.0 / (12.0 * k), v = (mean - k) / k, power
    stirling -= 4.8 * stirling * stirling * stirling
    if fabs(v) > 0.25:
        power = k * log(1.0 + v) - (mean - k)
    else:
        power = 0.2000118 + v * (-0.1661269 + v * (0.1421878 + v * (-0.1384794 + v * 0.125006)))
        power = k * v * v * (-0.5 + v * (0.3333333 + v * (-0.2500068 + v * power)))
    return exp(power - stirling) / sqrt(2.0 * M_PI * k)


cdef double _normal_mass(double k, double mean) noexcept nogil:
    """The chance that a normal with this mean and variance falls in [k, k + 1)."""
    cdef double b1 = 1.0 / (24.0 * mean), b2 = 0.3 * b1 * b1, b3 = b1 * b2 / 7.0
    cdef double z = (k + 0.5 - mean) * (k + 0.5 - mean) / mean
    cdef double series = 1.0 + b1 * (z - 1.0) + b2 * (3.0 + z * (z - 6.0))
    series += b3 * (z * (45.0 + z * (z - 15.0)) - 15.0)
    return series * exp(-0.5 * z) / sqrt(2.0 * M_PI * mean)


cdef double _small_poisson(Tape *tape, double mean) noexcept nogil:
    cdef double u, mass, total
    cdef int k
    while True:
        u, mass, total = _uniform(tape), exp(-mean), 0.0
        for k in range(36):
            total += mass
            if u <= total:
                return k
            mass *= mean / (k + 1)


cdef double _poisson(Tape *tape, double mean) noexcept nogil:
    if mean < 10.0:
        return _small_poisson(tape, mean)
    cdef double deviation = sqrt(mean), k = floor(mean + deviation * _normal(tape)), u, e, t
    if k >= floor(mean - 1.1484):
        return k
    if k >= 0.0:
        u = _uniform(tape)
        if 6.0 * mean * mean * u >= (mean - k) * (mean - k) * (mean - k):
            return k
        if (1.0 - u) * _normal_mass(k, mean) <= _poisson_mass(k, mean):
            return k
    while tape.read <= tape.length:
        e = _exponential(tape)
        u = 2.0 * _uniform(tape) - 1.0
        t = 1.8 + (e if u >= 0.0 else -e)
        if t > -0.6744:
            k = floor(mean + deviation * t)
            if 0.1069 / mean * fabs(u) <= (_poisson_mass(k, mean) - _normal_mass(k, mean)) * exp(e):
                break
    return k


cdef inline bint _squeezed(Tape *tape, double mean, double *out) noexcept nogil:
    """The first two tests of ``_poisson``, which nearly always settle it, with no branch between
    them: the first is the toss of a coin."""
    if not 10.0 <= mean < 1e15 or tape.read + 3 > tape.length:
        return False
    # A cast is the floor of a positive number, for which some compilers would call the C library.
    cdef double normal = mean + sqrt(mean) * tape.normals[tape.read], k = <double><long long>normal
    cdef double u = tape.uniforms[tape.read + 2]
    cdef int high = normal >= <double><long long>(mean - 1.1484), counts = normal >= 0.0
    cdef int squeezed = 6.0 * mean * mean * u >= (mean - k) * (mean - k) * (mean - k)
    if not (high | (counts & squeezed)):
        return False
    out[0] = k
    tape.read += 3 - high
    return True


cdef double _small_binomial(Tape *tape, double n, double p) noexcept nogil:
    cdef double u, mass, odds = p / (1.0 - p)
    cdef int k
    while True:
        u, mass = _uniform(tape), pow(1.0 - p, n)
        for k in range(112):
            if u < mass:
                return k
            u -= mass
            mass *= odds * (n + 1.0) / (k + 1) - odds


cdef inline double _stirling(double x) noexcept nogil:
    cdef double s = x * x
    return (13860.0 - (462.0 - (132.0 - (99.0 - 140.0 / s) / s) / s) / s) / x / 166320.0


cdef bint _under_binomial(double v, double k, double mode, double n, double p) noexcept nogil:
    """Whether ``v`` is at most the mass at ``k`` over the mass at the mode."""
    cdef double q = 1.0 - p, variance = n * p * q, gap = fabs(k - mode), ratio = 1.0, i
    if gap <= 20.0 or gap >= variance / 2.0 - 1.0:
        i = min(k, mode)
        while i < max(k, mode):
            i += 1.0
            ratio *= p / q * ((n + 1.0) / i - 1.0)
        return v <= ratio if k >= mode else v * ratio <= 1.0
    cdef double height = log(v), centre = -gap * gap / (2.0 * variance)
    cdef double room = gap / variance * ((gap * (gap / 3.0 + 0.625) + 1.0 / 6.0) / variance + 0.5)
    if fabs(height - centre) > room:
        return height < centre
    cdef double a = mode + 1.0, b = k + 1.0, c = n + 1.0 - mode, d = n + 1.0 - k
    return height <= (
        (mode + 0.5) * log(a / b) + (n - mode + 0.5) * log(c / d)
        + (k - mode) * log(d * p / (b * q))
        + _stirling(a) + _stirling(b) + _stirling(c) + _stirling(d)
    )


cdef double _binomial(Tape *tape, double n, double p) noexcept nogil:
    """For p up to a half. The envelope is a triangle, two parallelograms and two tails."""
    if n * p < 30.0:
        return _small_binomial(tape, n, p)
    cdef double q = 1.0 - p, peak = n * p + p, mode = floor(peak), middle = mode + 0.5
    cdef double half = floor(2.195 * sqrt(n * p * q) - 4.6 * q) + 0.5
    cdef double left = middle - half, right = middle + half, height = 0.134 + 20.5 / (15.3 + mode)
    cdef double rise = (peak - left) / (peak - left * p), fall = (right - peak) / (right * q)
    rise, fall = rise * (1.0 + 0.5 * rise), fall * (1.0 + 0.5 * fall)
    cdef double body = half * (1.0 + 2.0 * height), with_left = body + height / rise
    cdef double u, v, k = 0.0
    while tape.read <= tape.length:
        u = _uniform(tape) * (with_left + height / fall)
        v = _uniform(tape)
        if u <= half:
            return floor(middle - half * v + u)
        if u <= body:
            k = left + (u - half) / height
            v = v * height + 1.0 - fabs(middle - k) / half
            if not 0.0 < v <= 1.0:
                continue
        elif u <= with_left:
            k, v = left + log(v) / rise, v * (u - body) * rise
        else:
            k, v = right - log(v) / fall, v * (u - with_left) * fall
        if -1.0 < k < n + 1.0:
            k = floor(max(k, 0.0))
            if _under_binomial(v, k, mode, n, p):
                break
    return k


def poisson(
    const double[::1] uniforms, const double[::1] normals, const double[::1] means, double[::1] out
):
    """Fill ``out``, and return the number of uniforms read. More than there are means failure.

    ``normals[i]`` is the normal made from uniforms i and i + 1. A mean that is not positive and
    finite gives 0 and reads nothing.
    """
    cdef Tape tape = Tape(&uniforms[0], &normals[0], 0, uniforms.shape[0])
    cdef Py_ssize_t i
    with nogil:
        for i in range(means.shape[0]):
            if not _squeezed(&tape, means[i], &out[i]):
                out[i] = _poisson(&tape, means[i]) if 0.0 < means[i] < INFINITY else 0.0
    return tape.read


def binomial(
    const double[::1] uniforms, const double[::1] trials, const double[::1] chances, double[::1] out
):
    """As ``poisson``. No trials, or a chance that is not inside (0, 1), reads nothing."""
    cdef Tape tape = Tape(&uniforms[0], NULL, 0, uniforms.shape[0])
    cdef Py_ssize_t i
    cdef double n, p
    with nogil:
        for i in range(trials.shape[0]):
            n, p = trials[i], chances[i]
            if not (n > 0.0 and 0.0 < p < 1.0):
                out[i] = n if p == 1.0 else 0.0
            else:
                out[i] = n - _binomial(&tape, n, 1.0 - p) if p > 0.5 else _binomial(&tape, n, p)
    return tape.read
