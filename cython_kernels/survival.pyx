"""Death rates along a line of ages, table closure and survival sums.

Tables have one row per age and one column per path. Loops run across a tile of paths.
"""

from libc.math cimport fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from .vecmath cimport SB_WIDEST, cloned, sb_exp, sb_log, sb_log1p

cdef enum:
    TILE = 256
    RUN = 2048


def instruction_set():
    """The widest vector instructions that the kernels use on this processor."""
    return {512: "AVX-512", 256: "AVX2", 0: "baseline"}[SB_WIDEST]


cdef struct Index:
    # The strides are from draw to draw and age to age of the loadings, and step to step of paths.
    const double* loadings
    const double* paths
    const int64_t* steps
    Py_ssize_t by_draw, by_age, by_step


cdef inline void _unlink(
    const double* values, double* out, Py_ssize_t count, bint logit
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double value
    if logit:
        for i in range(count):
            value = values[i]
            out[i] = (value if value > 0 else 0.0) + sb_log1p(sb_exp(-fabs(value)))
    else:
        for i in range(count):
            out[i] = sb_exp(values[i])


cdef cloned _predict(
    double[:, :] out, const double[:, ::1] fixed, const int64_t* own, const Index* indexes,
    Py_ssize_t count, const int64_t* rows, const int64_t* draws, int link, Py_ssize_t start,
    Py_ssize_t width,
) noexcept nogil:
    cdef double total[RUN]
    cdef Py_ssize_t cell, i, j
    cdef double weight
    cdef const double* source
    cdef const double* weights
    cdef bint alike = True
    for j in range(width):
        alike &= draws[j] == draws[0]
    for cell in range(out.shape[0]):
        if alike:
            weight = fixed[own[0], cell]
            for j in range(width):
                total[j] = weight
        else:
            for j in range(width):
                total[j] = fixed[own[j], cell]
        for i in range(count):
            if indexes[i].steps[cell] < 0:
                continue
            source = indexes[i].paths + indexes[i].steps[cell] * indexes[i].by_step + start
            weights = indexes[i].loadings + rows[cell] * indexes[i].by_age
            if alike:
                weight = weights[draws[0] * indexes[i].by_draw]
                for j in range(width):
                    total[j] += weight * source[j]
            else:
                for j in range(width):
                    total[j] += weights[draws[j] * indexes[i].by_draw] * source[j]
        if link:
            _unlink(total, &out[cell, start], width, link == 2)
        else:
            memcpy(&out[cell, start], total, width * sizeof(double))


def predict(
    double[:, :] out, const double[:, ::1] fixed, const int64_t[::1] own, list terms,
    const int64_t[::1] rows, const int64_t[::1] draws, link,
):
    """Cell k of path p is ``fixed[own[p], k]`` plus, for each (loadings, paths, steps) in
    ``terms`` whose step is >= 0, ``loadings[draws[p], rows[k]] @ paths[:, steps[k], p]``.

    With a ``link``, "log" or "logit", it is then turned into m. ``out`` and each ``paths`` are
    contiguous along their last axes, and paths of one draw have one ``own``.
    """
    cdef const double[:, :, :] loadings, paths
    cdef const int64_t[::1] steps
    cdef Py_ssize_t i, start = 0, count = 0, size = sizeof(double)
    cdef int code = (None, "log", "logit").index(link)
    cdef unsigned char[::1] memory = bytearray(sum([len(t[1]) for t in terms], 1) * sizeof(Index))
    cdef Index* indexes = <Index*>&memory[0]
    for loadings, paths, steps in terms:
        for i in range(paths.shape[0]):
            indexes[count] = Index(
                &loadings[0, 0, i], &paths[i, 0, 0], &steps[0], loadings.strides[0] // size,
                loadings.strides[1] // size, paths.strides[1] // size,
            )
            count += 1
    with nogil:
        while start < out.shape[1]:
            i = min(<Py_ssize_t>RUN, out.shape[1] - start)
            _predict(
                out, fixed, &own[start], indexes, count, &rows[0], &draws[start], code, start, i
            )
            start += i


cdef cloned _to_force(double[::1] values, bint logit) noexcept nogil:
    if values.shape[0]:
        _unlink(&values[0], &values[0], values.shape[0], logit)


def to_force(double[::1] values, bint logit):
    """Turn log m, or logit q, into m = -log(1 - q) in place."""
    with nogil:
        _to_force(values, logit)


cdef inline double _closure_ratio(double last_force, double span) noexcept nogil:
    """q(a) / q(a + 1) when log q rises in a straight line to 0 over ``span`` years."""
    return sb_exp(sb_log(1.0 - sb_exp(-last_force)) / span)


cdef cloned _survival_sum(
    const double[:, ::1] force, Py_ssize_t span, const double[:, ::1] weights, double[::1] out,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    # Backwards, p0 (w0 + p1 (w1 + ...)), so that the closed ages need no exponential each.
    cdef double total[TILE]
    cdef double ratio[TILE]
    cdef double q[TILE]
    cdef Py_ssize_t modelled = force.shape[0], years = weights.shape[0], year, j
    cdef Py_ssize_t oldest = modelled + span - 2 if years > modelled else years - 1
    cdef double weight
    for j in range(width):
        total[j] = 0.0
    if years > modelled:
        for j in range(width):
            ratio[j] = _closure_ratio(force[modelled - 1, start + j], span)
            q[j] = 1.0
    for year in range(oldest, -1, -1):
        if year < years and weights.shape[1] == 1:
            weight = weights[year, 0]
            for j in range(width):
                total[j] += weight
        elif year < years:
            for j in range(width):
                total[j] += weights[year, start + j]
        if year >= modelled:
            for j in range(width):
                q[j] *= ratio[j]
                total[j] *= 1.0 - q[j]
        else:
            for j in range(width):
                total[j] *= sb_exp(-force[year, start + j])
    for j in range(width):
        out[start + j] = total[j]


def survival_sum(
    const double[:, ::1] force, Py_ssize_t span, const double[:, ::1] weights, double[::1] out
):
    """Sum over l of ``weights[l]`` times the chance of surviving l + 1 years.

    Years past the rows of ``force`` follow the log-linear closure, which reaches q = 1 ``span``
    years after the last row. ``weights`` has one column, or one per path.
    """
    cdef Py_ssize_t start = 0
    with nogil:
        while start < out.shape[0]:
            _survival_sum(force, span, weights, out, start, min(<int>TILE, out.shape[0] - start))
            start += TILE


cdef cloned _one_year_survival(
    const double[:, ::1] force, Py_ssize_t span, double[:, ::1] out,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef double ratio[TILE]
    cdef double q[TILE]
    cdef Py_ssize_t modelled = force.shape[0], years = out.shape[0], year, j
    for year in range(min(modelled, years)):
        for j in range(width):
            out[year, start + j] = sb_exp(-force[year, start + j])
    if years <= modelled:
        return
    for j in range(width):
        ratio[j] = _closure_ratio(force[modelled - 1, start + j], span)
        q[j] = 1.0
    for year in range(modelled + span - 2, modelled - 1, -1):
        for j in range(width):
            q[j] *= ratio[j]
        if year < years:
            for j in range(width):
                out[year, start + j] = 1.0 - q[j]


def one_year_survival(const double[:, ::1] force, Py_ssize_t span, double[:, ::1] out):
    """Fill ``out`` with the chance of surviving each year, closed as in ``survival_sum``."""
    cdef Py_ssize_t start = 0
    with nogil:
        while start < out.shape[1]:
            _one_year_survival(force, span, out, start, min(<int>TILE, out.shape[1] - start))
            start += TILE


cdef cloned _shocked_sums(
    const double[:, ::1] force, Py_ssize_t span, const double[::1] weights, double shock,
    double[:, ::1] out, Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef double total[TILE]
    cdef double shocked[TILE]
    cdef double ratio[TILE]
    cdef double q[TILE]
    cdef Py_ssize_t modelled = force.shape[0], years = weights.shape[0], year, j
    cdef double weight, p, lower, kept = 1.0 - shock
    for j in range(width):
        total[j], shocked[j] = 0.0, 0.0
    if years > modelled:
        for j in range(width):
            ratio[j] = _closure_ratio(force[modelled - 1, start + j], span)
            q[j] = 1.0
        for year in range(modelled + span - 2, modelled - 1, -1):
            weight = weights[year] if year < years else 0.0
            for j in range(width):
                q[j] *= ratio[j]
                total[j] = (total[j] + weight) * (1.0 - q[j])
                shocked[j] = (shocked[j] + weight) * (1.0 - kept * q[j])
    for year in range(min(modelled, years) - 1, -1, -1):
        weight = weights[year]
        for j in range(width):
            p = sb_exp(-force[year, start + j])
            total[j] = (total[j] + weight) * p
            lower = 1.0 - kept * (1.0 - p) if 1.0 - p < 1.0 else 0.0
            shocked[j] = (shocked[j] + weight) * lower
    for j in range(width):
        out[0, start + j], out[1, start + j] = total[j], shocked[j]


def shocked_sums(
    const double[:, ::1] force, Py_ssize_t span, const double[::1] weights, double shock,
    double[:, ::1] out,
):
    """Fill two rows with ``survival_sum``: as it is, and with each q below 1 lower by a share."""
    cdef Py_ssize_t start = 0, n = out.shape[1]
    with nogil:
        while start < n:
            _shocked_sums(force, span, weights, shock, out, start, min(<int>TILE, n - start))
            start += TILE


cdef cloned _instalments(
    const double[::1] force, double length, int64_t count, double wait, double frequency,
    double[::1] paid, double[::1] carried, Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    # The series doubles its terms at each step, so a force near 0 needs no special case.
    cdef double ratio[TILE]
    cdef double power[TILE]
    cdef double series[TILE]
    cdef double period = 1.0 / frequency
    cdef Py_ssize_t j
    cdef int64_t bit = 1
    while 2 * bit <= count:
        bit *= 2
    for j in range(width):
        ratio[j] = sb_exp(-force[start + j] * period)
        series[j], power[j] = 0.0, 1.0
    while bit:
        for j in range(width):
            series[j] *= 1.0 + power[j]
            power[j] *= power[j]
        if count & bit:
            for j in range(width):
                series[j] += power[j]
                power[j] *= ratio[j]
        bit //= 2
    if wait == 1.0:
        for j in range(width):
            series[j] *= ratio[j]
    elif wait > 0.0:
        for j in range(width):
            series[j] *= sb_exp(-force[start + j] * period * wait)
    for j in range(width):
        paid[start + j] += carried[start + j] * series[j] * period
        carried[start + j] *= sb_exp(-force[start + j] * length)


def instalments(
    const double[::1] force, double length, int64_t count, double wait, double frequency,
    double[::1] paid, double[::1] carried,
):
    """Go on through a piece of time at a constant force of mortality and interest.

    ``carried`` is the value of 1 at its start, and becomes that of 1 at its end. ``paid`` gains
    ``count`` instalments of 1 / ``frequency``, the first of them ``wait`` periods after the start.
    """
    cdef Py_ssize_t start = 0, n = force.shape[0]
    with nogil:
        while start < n:
            _instalments(
                force, length, count, wait, frequency, paid, carried, start,
                min(<int>TILE, n - start),
            )
            start += TILE


cdef cloned _backwards(double[:, ::1] paid, const double[:, ::1] carried) noexcept nogil:
    cdef Py_ssize_t year, j
    for year in range(paid.shape[0] - 2, -1, -1):
        for j in range(paid.shape[1]):
            paid[year, j] += carried[year, j] * paid[year + 1, j]


def backwards(double[:, ::1] paid, const double[:, ::1] carried):
    """Add to each year's row of ``paid`` all the later ones, each carried back a year at a time."""
    with nogil:
        _backwards(paid, carried)
