"""The discounted cash flows of a book of policies along paths on a grid of equal steps.

The last axis of every table is the path. Lives of one age and sex form a cohort, whose running
sums serve all of its policies: a line of the book reads one of them at the step where it ends.
"""

from libc.math cimport sqrt
from libc.stdint cimport int64_t

import numpy as np

from .vecmath cimport cloned, sb_exp

cdef extern from *:
    ctypedef double* Row "double* __restrict"

# Paths go through the cash flows in tiles, each filled up to whole vectors.
cdef enum:
    TILE = 128
    VECTOR = 8
    SHORT_LADDER = 64
    RUNGS = 4
    LAW = 4

# What a line pays. The first two are also a cohort's running sums, kept for each table of prices.
cdef enum:
    INCOME, DEATH, SURVIVAL, GUARANTEE

# The first two tables of prices.
cdef enum:
    CASH, FUND

# The rows of a cohort's tile. Its running sums follow, two for each table.
cdef enum:
    ALIVE, STAYING, FORCE, SUMS

# The columns of ``lines``.
cdef enum:
    END, COHORT, KIND, TABLE, PART, FIRST, STOP


cdef cloned _discounts(
    double[::1] x, const double[:, ::1] law, const double[::1] means, const double[:, ::1] shocks,
    const double[:, ::1] rests, double[:, ::1] out,
) noexcept nogil:
    cdef double a = law[0, 0], b = law[0, 1], c = law[0, 2], d = law[1, 0], e = law[1, 1]
    cdef double f = law[1, 2], mean, old
    cdef Py_ssize_t k, j
    for k in range(means.shape[0]):
        mean = means[k]
        for j in range(x.shape[0]):
            old = x[j]
            out[k + 1, j] = out[k, j] * sb_exp(-mean - a * old - b * shocks[k, j] - c * rests[k, j])
        for j in range(x.shape[0]):
            x[j] = d * x[j] + e * shocks[k, j] + f * rests[k, j]


def discounts(
    double[::1] x, const double[:, ::1] law, const double[::1] means, const double[:, ::1] shocks,
    const double[:, ::1] rests, double[:, ::1] out,
):
    """Carry discount factors on from ``out[0]``, and the rate's deviation ``x`` in place.

    Over step k the rate's integral is ``means[k] + law[0] @ (x, shock, rest)``, and x moves to
    ``law[1] @ (x, shock, rest)``.
    """
    with nogil:
        _discounts(x, law, means, shocks, rests, out)


cdef cloned _martingale(
    const double[:, ::1] shocks, double scale, double[:, ::1] out
) noexcept nogil:
    cdef Py_ssize_t k, j
    for k in range(shocks.shape[0]):
        for j in range(shocks.shape[1]):
            out[k + 1, j] = out[k, j] * sb_exp(scale * (shocks[k, j] - 0.5 * scale))


def martingale(const double[:, ::1] shocks, double scale, double[:, ::1] out):
    """Carry a lognormal martingale on from ``out[0]``; a step's log has deviation ``scale``."""
    with nogil:
        _martingale(shocks, scale, out)


cdef inline void _diffuse(
    Row force, const double* law, const double* shock, double step, Row staying, Py_ssize_t width
) noexcept nogil:
    """One step of a square-root process, and exp(-its integral) by the trapezoid rule.

    ``law`` holds the intercepts and slopes of the step's mean and of its variance. The step is
    the square of a normal with those two moments (Andersen 2008), so it is never negative.
    """
    cdef double level = law[0], growth = law[1], least = law[2], slope = law[3], mean, square, new
    cdef double centre[TILE]
    cdef double rest[TILE]
    cdef double root[TILE]
    cdef Py_ssize_t j
    # Short loops keep several square roots under way at once.
    for j in range(width):
        mean = level + growth * force[j]
        square = mean * mean - 0.5 * (least + slope * force[j])
        centre[j] = sqrt(square if square > 0 else 0.0)
    for j in range(width):
        mean = level + growth * force[j]
        rest[j] = mean - centre[j] if mean > centre[j] else 0.0
        root[j] = sqrt(centre[j] * rest[j])
    for j in range(width):
        new = centre[j] + shock[j] * (2.0 * root[j] + rest[j] * shock[j])
        new = new if new > 0 else 0.0
        staying[j] = -0.5 * step * (force[j] + new)
        force[j] = new
    for j in range(width):
        staying[j] = sb_exp(staying[j])


cdef cloned _age(
    double[:, ::1] force, double[:, ::1] alive, const double[:, ::1] laws,
    const double[:, ::1] shocks, double step, Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef double staying[TILE]
    cdef Py_ssize_t k, c, j
    for k in range(shocks.shape[0]):
        for c in range(force.shape[0]):
            _diffuse(&force[c, start], &laws[c, 0], &shocks[k, start], step, staying, width)
            for j in range(width):
                alive[c, start + j] *= staying[j]


def age(
    double[:, ::1] force, double[:, ::1] alive, const double[:, ::1] laws,
    const double[:, ::1] shocks, double step,
):
    """Move each cohort's force of mortality and share alive on, in place, by a step a shock."""
    cdef Py_ssize_t start = 0
    with nogil:
        while start < force.shape[1]:
            _age(force, alive, laws, shocks, step, start, min(<int>TILE, force.shape[1] - start))
            start += TILE


cdef inline void _accrue(
    Row sums, const double* alive, const double* staying, const double* before, Py_ssize_t width
) noexcept nogil:
    """Add a step's income and deaths, at the prices of both its ends."""
    cdef const double* after = before + <int>TILE
    cdef double left
    cdef Py_ssize_t j
    for j in range(width):
        left = alive[j] * staying[j]
        sums[j] = sums[j] + alive[j] * before[j] + left * after[j]
        sums[<int>TILE + j] += (alive[j] - left) * (before[j] + after[j])


cdef inline void _guarantees(
    Row total, const double* alive, const double* strikes, Py_ssize_t count, const double* fund,
    const double* cash, Py_ssize_t width,
) noexcept nogil:
    """Add a line's puts. Rows of ``strikes``: strike, descending; running guarantee; running fund.

    The running shortfall is largest at the last strike in the money. A short ladder is scanned
    for that, a few rungs at a time, which vectorises. A long one is searched.
    """
    cdef double best[TILE]
    cdef double guarantee[RUNGS]
    cdef double units[RUNGS]
    cdef double gap, most
    cdef Py_ssize_t j, low, middle, high, group, rung
    for j in range(width):
        best[j] = 0.0
    if count <= SHORT_LADDER:
        for group in range((count + <int>RUNGS - 1) // <int>RUNGS):
            for rung in range(RUNGS):
                low = min(<int>RUNGS * group + rung, count - 1)
                guarantee[rung], units[rung] = strikes[3 * low + 1], strikes[3 * low + 2]
            for j in range(width):
                most = best[j]
                for rung in range(RUNGS):
                    gap = guarantee[rung] * cash[j] - units[rung] * fund[j]
                    most = gap if gap > most else most
                best[j] = most
    else:
        for j in range(width):
            low, high = 0, count
            while low < high:
                middle = (low + high) // 2
                if strikes[3 * middle] * cash[j] > fund[j]:
                    low = middle + 1
                else:
                    high = middle
            if low:
                best[j] = strikes[3 * low - 2] * cash[j] - strikes[3 * low - 1] * fund[j]
    for j in range(width):
        total[j] += alive[j] * best[j]


cdef inline void _load(Row tile, const double* paths, Py_ssize_t width) noexcept nogil:
    """A tile's paths, and copies of the first to fill its last vector."""
    cdef Py_ssize_t j
    for j in range(width):
        tile[j] = paths[j]
    for j in range(width, (width + <int>VECTOR - 1) & -<int>VECTOR):
        tile[j] = paths[0]


cdef cloned _cash_flows(
    const double[:, :, ::1] force, const double[:, ::1] laws, const double[:, ::1] shocks,
    Py_ssize_t per_year, const double[:, :, ::1] prices, const int64_t[:, ::1] reach,
    const int64_t[:, ::1] lines, const double[::1] amounts, const double[:, ::1] strikes,
    double[:, ::1] out, double[:, :, ::1] lives, const int64_t[::1] twins, int64_t[::1] reached,
    Py_ssize_t start, Py_ssize_t paths,
) noexcept nogil:
    """One tile. A cohort is moved on only when a line needs it, and so is in the cache for that."""
    cdef double step = 1.0 / per_year, amount, kept
    cdef Py_ssize_t width = (paths + <int>VECTOR - 1) & -<int>VECTOR
    cdef Py_ssize_t tables = reach.shape[1] - 1, line, end, first, k, c, j, t, kind
    cdef double* alive
    cdef double* staying
    cdef double* total
    for line in range(lines.shape[0]):
        end, c = lines[line, <int>END], twins[lines[line, <int>COHORT]]
        alive, staying = &lives[c, <int>ALIVE, 0], &lives[c, <int>STAYING, 0]
        for k in range(reached[c], end):
            if laws.shape[0]:
                _diffuse(&lives[c, <int>FORCE, 0], &laws[c, 0], &shocks[k, 0], step, staying, width)
                if laws.shape[1] > LAW:
                    kept = sb_exp(-step * laws[c, <int>LAW + k // per_year])
                    for j in range(width):
                        staying[j] *= kept
            elif k % per_year == 0:
                _load(staying, &force[c, k // per_year, start], paths)
                for j in range(width):
                    staying[j] = sb_exp(-step * staying[j])
            for t in range(tables):
                if k < reach[c, t]:
                    total = &lives[c, <int>SUMS + 2 * t, 0]
                    _accrue(total, alive, staying, &prices[t, k, 0], width)
            for j in range(width):
                alive[j] *= staying[j]
        reached[c], kind, t = end, lines[line, <int>KIND], lines[line, <int>TABLE]
        total, amount = &out[lines[line, <int>PART], 0], amounts[line]
        if kind == GUARANTEE:
            first = lines[line, <int>FIRST]
            _guarantees(
                total, alive, &strikes[first, 0], lines[line, <int>STOP] - first,
                &prices[<int>FUND, end, 0], &prices[<int>CASH, end, 0], width,
            )
        elif kind == SURVIVAL:
            for j in range(width):
                total[j] += amount * alive[j] * prices[t, end, j]
        else:
            amount *= 0.5 * step if kind == INCOME else 0.5
            for j in range(width):
                total[j] += amount * lives[c, <int>SUMS + 2 * t + kind, j]


def _tiles(*shape):
    """Zeros with a last axis of one tile, each of which starts a line of the cache."""
    size = TILE * int(np.prod(shape))
    spare = np.zeros(size + 7)
    return spare[-spare.ctypes.data // 8 % 8 :][:size].reshape(*shape, TILE)


def _merged(force, alive, laws, reach):
    """For each cohort the first of a run with the same mortality, and a ``reach`` for them all.

    Where one affine model serves both sexes, this halves the work.
    """
    twins = np.arange(len(reach), dtype=np.int64)
    if len(laws):
        table = np.hstack([laws, force[:, 0], alive])
        twins[1:][(table[1:] == table[: len(table) - 1]).all(axis=1)] = 0
        twins = np.maximum.accumulate(twins)
        np.maximum.at(reach, twins, reach.copy())
    return twins, reach


def cash_flows(
    const double[:, :, ::1] force, const double[:, ::1] alive, const double[:, ::1] laws,
    const double[:, ::1] shocks, Py_ssize_t per_year, const double[:, :, ::1] prices,
    const int64_t[:, ::1] reach, const int64_t[:, ::1] lines, const double[::1] amounts,
    const double[:, ::1] strikes, double[:, ::1] out,
):
    """Add the discounted cash flows of each line, sorted by its end, to its row of ``out``.

    Cohort c starts with the share ``alive[c]``. Its force of mortality diffuses from
    ``force[c, 0]`` by ``laws[c]`` and ``shocks``; with no laws, ``force[c, y]`` holds in year y.
    Any columns of ``laws`` after the fourth are added to the diffusing force, one in each year.
    A unit of table t paid at step k is worth ``prices[t, k]``. The cohort's sums for that table
    are kept for ``reach[c, t]`` steps; the last column of ``reach`` is not read.
    """
    cdef Py_ssize_t cohorts = force.shape[0], start = 0, width, c, t, k, j
    cdef double[:, :, ::1] lives = _tiles(cohorts, <int>SUMS + 2 * (reach.shape[1] - 1))
    cdef double[:, :, ::1] price_tile = _tiles(prices.shape[0], prices.shape[1])
    cdef double[:, ::1] shock_tile = _tiles(shocks.shape[0]), totals = _tiles(out.shape[0])
    cdef int64_t[::1] reached = np.empty(cohorts, dtype=np.int64)
    cdef const int64_t[::1] twins
    twins, reach = _merged(np.asarray(force), np.asarray(alive), np.asarray(laws), np.array(reach))
    with nogil:
        while start < out.shape[1]:
            width = min(<int>TILE, out.shape[1] - start)
            for c in range(cohorts):
                reached[c] = 0
                _load(&lives[c, <int>ALIVE, 0], &alive[c, start], width)
                _load(&lives[c, <int>FORCE, 0], &force[c, 0, start], width)
                for t in range(SUMS, lives.shape[1]):
                    for j in range(TILE):
                        lives[c, t, j] = 0.0
            for t in range(prices.shape[0]):
                for k in range(prices.shape[1]):
                    _load(&price_tile[t, k, 0], &prices[t, k, start], width)
            for k in range(shocks.shape[0]):
                _load(&shock_tile[k, 0], &shocks[k, start], width)
            for t in range(out.shape[0]):
                _load(&totals[t, 0], &out[t, start], width)
            _cash_flows(
                force, laws, shock_tile, per_year, price_tile, reach, lines, amounts, strikes,
                totals, lives, twins, reached, start, width,
            )
            for t in range(out.shape[0]):
                for j in range(width):
                    out[t, start + j] = totals[t, j]
            start += TILE
