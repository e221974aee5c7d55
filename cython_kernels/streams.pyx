"""Random streams: R's Mersenne Twister, Philox counters and scrambled Sobol points.

A twister state is 625 words: the position, then the 624 of the generator. Its normals, and
Sobol's, come by inversion, with the rational approximations of Wichura (1988), algorithm AS 241.
"""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t, uint32_t, uint64_t

from .vecmath cimport cloned, sb_log, sb_whole

cdef enum:
    WORDS = 624
    LAG = 397
    TILE = 512
    COUNTERS = 480

cdef extern from *:
    """
    #define SB_U32(x) ((uint32_t)(x))
    """
    # Cython would make a Python integer of a literal above 2^31.
    const uint32_t TWIST "SB_U32(0x9908b0df)"
    const uint32_t TEMPER_B "SB_U32(0x9d2c5680)"
    const uint32_t TEMPER_C "SB_U32(0xefc60000)"

cdef extern from "philox.h" nogil:
    void _philox "sb_philox"(
        uint64_t key, uint32_t purpose, uint32_t pair, const int64_t* paths, Py_ssize_t count,
        uint64_t* first, uint64_t* second,
    )


cdef inline double _septic(
    double x, double c0, double c1, double c2, double c3, double c4, double c5, double c6, double c7
) noexcept nogil:
    return ((((((c7 * x + c6) * x + c5) * x + c4) * x + c3) * x + c2) * x + c1) * x + c0


cdef inline double _centre(double q) noexcept nogil:
    cdef double r = 0.180625 - q * q
    return q * _septic(
        r, 3.387132872796366608, 133.14166789178437745, 1971.5909503065514427,
        13731.693765509461125, 45921.953931549871457, 67265.770927008700853,
        33430.575583588128105, 2509.0809287301226727,
    ) / _septic(
        r, 1.0, 42.313330701600911252, 687.1870074920579083, 5394.1960214247511077,
        21213.794301586595867, 39307.89580009271061, 28729.085735721942674, 5226.495278852545925,
    )


cdef inline double _near_tail(double r) noexcept nogil:
    return _septic(
        r, 1.42343711074968357734, 4.6303378461565452959, 5.7694972214606914055,
        3.64784832476320460504, 1.27045825245236838258, 0.24178072517745061177,
        0.0227238449892691845833, 7.7454501427834140764e-4,
    ) / _septic(
        r, 1.0, 2.05319162663775882187, 1.6763848301838038494, 0.68976733498510000455,
        0.14810397642748007459, 0.0151986665636164571966, 5.475938084995344946e-4,
        1.05075007164441684324e-9,
    )


cdef inline double _far_tail(double r) noexcept nogil:
    return _septic(
        r, 6.6579046435011037772, 5.4637849111641143699, 1.7848265399172913358,
        0.29656057182850489123, 0.026532189526576123093, 0.0012426609473880784386,
        2.71155556874348757815e-5, 2.01033439929228813265e-7,
    ) / _septic(
        r, 1.0, 0.59983220655588793769, 0.13692988092273580531, 0.0148753612908506148525,
        7.868691311456132591e-4, 1.8463183175100546818e-5, 1.4215117583164458887e-7,
        2.04426310338993978564e-15,
    )


cdef cloned _invert(const double* p, double* out, Py_ssize_t count) noexcept nogil:
    """Normal quantiles of at most a tile of probabilities. The 15% in the tails go apart."""
    cdef double tail[TILE + 8]
    cdef double depth[TILE + 8]
    cdef double value[TILE + 8]
    cdef int where[TILE + 1]
    cdef unsigned char outside[TILE]
    cdef Py_ssize_t i, tails = 0, padded
    cdef double x
    for i in range(count):
        out[i] = _centre(p[i] - 0.5)
    for i in range(count):
        outside[i] = fabs(p[i] - 0.5) > 0.425
    for i in range(count):
        where[tails] = <int>i
        tails += outside[i]
    for i in range(tails):
        tail[i] = p[where[i]]
    # Whole vectors only: a scalar remainder would cost as much as all the rest.
    padded = (tails + 7) // 8 * 8
    for i in range(tails, padded):
        tail[i] = 0.01
    for i in range(padded):
        depth[i] = sqrt(-sb_log(tail[i] if tail[i] < 0.5 else 1.0 - tail[i]))
    for i in range(padded):
        x = _near_tail(depth[i] - 1.6)
        value[i] = -x if tail[i] < 0.5 else x
    for i in range(tails):
        if depth[i] > 5.0:
            x = _far_tail(depth[i] - 5.0)
            value[i] = -x if tail[i] < 0.5 else x
        out[where[i]] = value[i]


cdef inline uint32_t _twisted(uint32_t word, uint32_t following, uint32_t lagged) noexcept nogil:
    cdef uint32_t joined = (word >> 31 << 31) | (following << 1 >> 1)
    return lagged ^ (joined >> 1) ^ ((<uint32_t>0 - (joined & <uint32_t>1)) & TWIST)


cdef cloned _twist(uint32_t* words) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(WORDS - LAG):
        words[i] = _twisted(words[i], words[i + 1], words[i + LAG])
    for i in range(WORDS - LAG, WORDS - 1):
        words[i] = _twisted(words[i], words[i + 1], words[i + LAG - WORDS])
    words[WORDS - 1] = _twisted(words[WORDS - 1], words[0], words[LAG - 1])


cdef cloned _advance(uint32_t* state, uint32_t* out, Py_ssize_t count) noexcept nogil:
    """Move on by ``count`` words, and write them to ``out`` unless that is NULL."""
    cdef Py_ssize_t i, run
    cdef uint32_t word
    cdef const uint32_t* words
    while count > 0:
        if state[0] >= WORDS:
            _twist(state + 1)
            state[0] = 0
        run = min(count, WORDS - <Py_ssize_t>state[0])
        if out != NULL:
            words = state + 1 + state[0]
            for i in range(run):
                word = words[i] ^ (words[i] >> 11)
                word ^= (word << 7) & TEMPER_B
                word ^= (word << 15) & TEMPER_C
                out[i] = word ^ (word >> 18)
            out += run
        state[0] += <uint32_t>run
        count -= run


cdef inline double _unit(uint64_t word) noexcept nogil:
    """R's uniform: never zero."""
    cdef double u = sb_whole(word) * 2.3283064365386963e-10
    return u if u > 0 else 0.5 * 2.328306437080797e-10


cdef cloned _twister_draws(uint32_t* state, double[::1] out, bint normal) noexcept nogil:
    cdef uint32_t words[2 * TILE]
    cdef double p[TILE]
    cdef Py_ssize_t start = 0, count, i
    while start < out.shape[0]:
        count = min(<int>TILE, out.shape[0] - start)
        _advance(state, words, 2 * count if normal else count)
        if normal:
            # R takes the leading 27 bits from one uniform and the rest from the next.
            for i in range(count):
                p[i] = (sb_whole(words[2 * i] >> 5) + _unit(words[2 * i + 1])) / 134217728.0
            _invert(p, &out[start], count)
        else:
            for i in range(count):
                out[start + i] = _unit(words[i])
        start += count


def twister_draws(uint32_t[::1] state, double[::1] out, bint normal):
    """Fill ``out`` as ``rnorm`` or ``runif`` would, and advance the state."""
    cdef uint32_t* words = &state[0]
    with nogil:
        _twister_draws(words, out, normal)


cdef cloned _twister_tape(
    uint32_t* state, double[::1] uniforms, double[::1] normals
) noexcept nogil:
    cdef uint32_t words[TILE + 1]
    cdef double p[TILE]
    cdef Py_ssize_t start = 0, count, i
    _advance(state, words, 1)
    while start < uniforms.shape[0]:
        count = min(<int>TILE, uniforms.shape[0] - start)
        _advance(state, &words[1], count)
        for i in range(count):
            uniforms[start + i] = _unit(words[i])
        for i in range(count):
            p[i] = (sb_whole(words[i] >> 5) + _unit(words[i + 1])) / 134217728.0
        _invert(p, &normals[start], count)
        words[0] = words[count]
        start += count


def twister_tape(uint32_t[::1] state, double[::1] uniforms, double[::1] normals):
    """The next uniforms, and the normal that would start at each. The state ends one past them."""
    cdef uint32_t* words = &state[0]
    with nogil:
        _twister_tape(words, uniforms, normals)


def twister_skip(uint32_t[::1] state, Py_ssize_t count):
    """Advance the state past ``count`` uniforms."""
    cdef uint32_t* words = &state[0]
    with nogil:
        _advance(words, NULL, count)


cdef inline double _open_unit(uint64_t bits) noexcept nogil:
    return (sb_whole(bits >> 12) + 0.5) / 4503599627370496.0


cdef cloned _box_muller(
    const uint64_t* first, const uint64_t* second, double* along, double* across, Py_ssize_t count
) noexcept nogil:
    """Two normals from two words. Unlike inversion it has no tails to treat apart."""
    cdef double sines[COUNTERS]
    cdef double cosines[COUNTERS]
    cdef double x, square, sine, cosine, radius
    cdef Py_ssize_t i
    # Short loops, so that the processor can overlap their iterations.
    for i in range(count):
        along[i] = _open_unit(first[i])
        across[i] = (_open_unit(second[i]) - 0.5) * 1.5707963267948966
    for i in range(count):
        along[i] = sb_log(along[i])
    for i in range(count):
        # Taylor's series at a quarter of the angle, which is then doubled twice.
        x = across[i]
        square = x * x
        sines[i] = x * _septic(
            square, 1.0, -1.0 / 6, 1.0 / 120, -1.0 / 5040, 1.0 / 362880, -1.0 / 39916800,
            1.0 / 6227020800.0, -1.0 / 1307674368000.0,
        )
        cosines[i] = 1.0 - square * _septic(
            square, 0.5, -1.0 / 24, 1.0 / 720, -1.0 / 40320, 1.0 / 3628800, -1.0 / 479001600,
            1.0 / 87178291200.0, -1.0 / 20922789888000.0,
        )
    for i in range(count):
        radius = sqrt(-2.0 * along[i])
        sine, cosine = 2.0 * sines[i] * cosines[i], 1.0 - 2.0 * sines[i] * sines[i]
        across[i] = radius * 2.0 * sine * cosine
        along[i] = radius * (1.0 - 2.0 * sine * sine)


cdef void _counter_normals(
    uint64_t key, uint32_t purpose, const int64_t[::1] paths, double[:, ::1] out
) noexcept nogil:
    cdef uint64_t bits[2][COUNTERS]
    cdef double spare[COUNTERS]
    cdef double* following
    cdef Py_ssize_t start, count, pair
    for pair in range((out.shape[0] + 1) // 2):
        start = 0
        while start < paths.shape[0]:
            count = min(<int>COUNTERS, paths.shape[0] - start)
            following = &out[2 * pair + 1, start] if 2 * pair + 1 < out.shape[0] else &spare[0]
            _philox(key, purpose, <uint32_t>pair, &paths[start], count, bits[0], bits[1])
            _box_muller(bits[0], bits[1], &out[2 * pair, start], following, count)
            start += count


def counter_normals(uint64_t key, uint32_t purpose, const int64_t[::1] paths, double[:, ::1] out):
    """Fill column j of ``out`` with normals that depend only on key, purpose and ``paths[j]``."""
    with nogil:
        _counter_normals(key, purpose, paths, out)


cdef inline uint32_t _swap(uint32_t x, uint32_t mask, int shift) noexcept nogil:
    return ((x >> shift) & mask) | ((x & mask) << shift)


cdef inline uint32_t _reversed(uint32_t x) noexcept nogil:
    x = _swap(_swap(_swap(x, 0x55555555, 1), 0x33333333, 2), 0x0f0f0f0f, 4)
    return _swap(_swap(x, 0x00ff00ff, 8), 0x0000ffff, 16)


cdef inline uint32_t _scrambled(uint32_t point, uint64_t seed) noexcept nogil:
    """Nested scrambling by a hash (Laine and Karras 2011): each digit is flipped by a function
    of the digits before it, which keeps the net. Adding the seed makes each point uniform."""
    cdef uint32_t x = _reversed(point) + <uint32_t>seed
    x ^= x * <uint32_t>0x3d20adea
    x *= <uint32_t>(seed >> 32) | <uint32_t>1
    x ^= x * <uint32_t>0x05526c56
    x ^= x * <uint32_t>0x53a22864
    return _reversed(x)


cdef cloned _sobol_normals(
    uint64_t key, uint32_t purpose, const int64_t[::1] paths, const uint32_t[:, ::1] points,
    double[:, :, ::1] out,
) noexcept nogil:
    cdef uint64_t seeds[2][TILE]
    cdef double p[TILE]
    cdef Py_ssize_t size = points.shape[1], run = min(<int>TILE, size)
    cdef Py_ssize_t start = 0, count, row, part, i, j
    while start < paths.shape[0]:
        count = min(TILE // run, paths.shape[0] - start)
        for row in range(points.shape[0]):
            if row % 2 == 0:
                _philox(
                    key, purpose, <uint32_t>(row // 2), &paths[start], count, seeds[0], seeds[1]
                )
            for part in range(size // run):
                for i in range(count):
                    for j in range(run):
                        p[i * run + j] = (
                            sb_whole(_scrambled(points[row, part * run + j], seeds[row % 2][i]))
                            + 0.5
                        ) / 4294967296.0
                _invert(p, &out[row, start, part * run], count * run)
        start += count


def sobol_normals(
    uint64_t key, uint32_t purpose, const int64_t[::1] paths, const uint32_t[:, ::1] points,
    double[:, :, ::1] out,
):
    """Fill ``out[:, j]`` with normals from the net, scrambled afresh for ``paths[j]``.

    ``points`` has one row per dimension and a power of two of columns.
    """
    with nogil:
        _sobol_normals(key, purpose, paths, points, out)
