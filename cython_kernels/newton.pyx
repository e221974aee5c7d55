"""The likelihood of a model whose predictor is a sum of products, and Newton's climb to its top.

Cell (x, t) has the predictor ``offset + sum_k factor[2k] * factor[2k + 1]``. An even factor runs
by age, and an odd one by year or by cohort, or is constant. ``layout`` has a row for each factor:
its axis, its first position in ``theta`` and the step between its positions. ``free`` lists the
estimated factors. The first ``size`` of them share an axis, along which the equations fall into
blocks. Those are eliminated first, which leaves a small dense system.

A stack of tables has one table for each row of ``thetas``, or one for all.
"""

import numpy as np

from libc.math cimport INFINITY, sqrt
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from .vecmath cimport cloned, sb_exp, sb_log1p

include "equations.pxi"

# A threshold on a step's product with the gradient, which is twice the gain that it promises.
cdef double NEAR_THE_TOP = 10.0
cdef double LEAST_DAMPING = 1e-12, FIRST_DAMPING = 1e-9


cdef struct Data:
    # Deaths and exposures are multiplied by the weights, which average one.
    double* deaths
    double* exposures
    double* offset
    bint binomial
    double rounding


cdef struct Climb:
    Equations* equations
    Data data
    Point here, trial, rival
    bint has_rival, curved
    const unsigned char* fixed
    unsigned char* held
    unsigned char* aliased
    unsigned char* spare
    const double* line


cdef cloned _load(
    const Grid* grid, Data* data, const double* deaths, const double* exposures,
    const double* weights,
) noexcept nogil:
    cdef Py_ssize_t x, t, used = 0, years = grid.years
    cdef double weight, unit = 0.0, died = 0.0
    cdef double* row
    for t in range(grid.ages * years):
        used += weights[t] > 0.0
    for x in range(grid.ages):
        row = data.deaths + x * grid.width
        memcpy(row, weights + x * years, years * sizeof(double))
        unit += sb_dot(row, grid.ones, years)
    unit = used / unit
    for x in range(grid.ages):
        row = data.deaths + x * grid.width
        for t in range(years):
            weight = exposures[x * years + t] * (row[t] * unit)
            data.exposures[x * grid.width + t] = weight if row[t] > 0.0 else 0.0
        for t in range(years):
            weight = deaths[x * years + t] * (row[t] * unit)
            row[t] = weight if row[t] > 0.0 else 0.0
        died += sb_dot(row, grid.ones, years)
    data.rounding = 1e-6 + 1e-14 * died


cdef cloned _add_terms(const Grid* grid, Point* point, double* table) noexcept nogil:
    cdef Py_ssize_t x, f
    _gather(grid, point)
    for f in range(0, grid.factors, 2):
        for x in range(grid.ages):
            sb_add(
                table + x * grid.width, point.values[f * grid.length + x],
                _along(grid, point, f + 1, x), grid.width,
            )


cdef cloned _evaluate(const Grid* grid, const Data* data, Point* point) noexcept nogil:
    """Each cell's negative log-likelihood (less a constant), score and information."""
    cdef Py_ssize_t c, cells = grid.ages * grid.width
    cdef double* loss = point.loss
    cdef double* score = point.score
    cdef double* information = point.information
    cdef const double* deaths = data.deaths
    cdef const double* exposures = data.exposures
    cdef double odds, share
    memcpy(loss, data.offset, cells * sizeof(double))
    _add_terms(grid, point, loss)
    for c in range(cells):
        loss[c] = loss[c] if exposures[c] > 0.0 else 0.0
    for c in range(cells):
        information[c] = sb_exp(loss[c])
    if data.binomial:
        for c in range(cells):
            loss[c] = exposures[c] * sb_log1p(information[c]) - deaths[c] * loss[c]
        for c in range(cells):
            odds = information[c]
            share = 1.0 / (1.0 + odds)
            score[c] = deaths[c] - exposures[c] * (odds * share)
            information[c] = exposures[c] * (odds * share) * share
    else:
        for c in range(cells):
            information[c] *= exposures[c]
            loss[c] = information[c] - deaths[c] * loss[c]
        for c in range(cells):
            score[c] = deaths[c] - information[c]


cdef cloned _total_difference(
    const double* a, const double* b, Py_ssize_t count, double* total
) noexcept nogil:
    total[0] = sb_total_difference(a, b, count)


cdef inline double _gain(const Grid* grid, const Point* point, const Point* over) noexcept nogil:
    """The rise in log-likelihood, summed cell by cell to keep its digits; NaN on overflow."""
    cdef double gain
    _total_difference(over.loss, point.loss, grid.ages * grid.width, &gain)
    return gain


cdef double _move(Climb* climb, const Point* start) noexcept nogil:
    """Put the trial at the end of the last step from ``start``, and return its gain."""
    cdef const Grid* grid = &climb.equations.grid
    cdef Py_ssize_t i
    for i in range(grid.parameters):
        climb.trial.theta[i] = start.theta[i] + climb.equations.step[i]
    _evaluate(grid, &climb.data, &climb.trial)
    return _gain(grid, &climb.trial, &climb.here)


cdef double _step_back(Climb* climb, bint blocks_only) noexcept nogil:
    """Move the trial by a scoring step, of the blocks or of all but the age factors of products."""
    cdef Equations* equations = climb.equations
    cdef const Grid* grid = &equations.grid
    cdef Py_ssize_t r, f, i
    memcpy(climb.spare, climb.fixed, equations.count)
    for r in range(equations.frees):
        f = equations.free[r]
        if (r >= equations.size) if blocks_only else (f > 0 and f % 2 == 0):
            for i in range(_levels(grid, f)):
                climb.spare[_position(grid, f, i)] = 1
    _solve(equations, &climb.trial, climb.spare, climb.line, 0.0, 0.0)
    return _move(climb, &climb.trial)


cdef bint _advance(Climb* climb, double promised) noexcept nogil:
    """Whether the trial, after the step, is higher.

    Products make curved ridges, off which a straight step falls. With the age factors held the
    model is linear, so one step leads back to the ridge; failing that, one of the blocks.
    """
    cdef double gain = _move(climb, &climb.here)
    if promised < climb.data.rounding and gain > -climb.data.rounding:
        return True
    if climb.curved and -INFINITY < gain < promised / 4.0:
        gain = _step_back(climb, False)
        if gain <= 0.0:
            gain = _step_back(climb, True)
    return gain > 0.0


cdef inline Py_ssize_t _moving(const unsigned char* held, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, moving = count
    for i in range(count):
        moving -= held[i]
    return moving


cdef Py_ssize_t _climb(Climb* climb, Py_ssize_t steps, double tolerance) noexcept nogil:
    """Move ``here`` up. Returns the rank at the top, or -1 if the climb ends at no maximum."""
    cdef Equations* equations = climb.equations
    cdef const Grid* grid = &equations.grid
    cdef Py_ssize_t left, count = equations.count
    cdef double promised, damping = 0.0
    cdef bint exact = False, done
    if _gain(grid, &climb.here, &climb.here) != 0.0:
        return -1
    for left in range(steps, 0, -1):
        memcpy(climb.held, <const unsigned char*>climb.aliased if exact else climb.fixed, count)
        _solve(equations, &climb.here, climb.held, climb.line, exact, damping)
        promised = equations.promised
        if exact and _moving(climb.held, count) < _moving(climb.aliased, count):
            exact = False
        elif _advance(climb, promised):
            done = promised < tolerance and damping == 0.0
            if not done and climb.has_rival:
                if left * promised < _gain(grid, &climb.rival, &climb.trial):
                    break
            climb.here, climb.trial = climb.trial, climb.here
            if done:
                return _moving(climb.held, count)
            exact = damping == 0.0 and promised < NEAR_THE_TOP
            memcpy(climb.aliased, climb.held, count)
            damping = damping / 10.0 if damping > LEAST_DAMPING else 0.0
        elif exact:
            exact = False
        else:
            damping = max(10.0 * damping, FIRST_DAMPING)
    return -1


def climb(
    structure,
    double[:, ::1] thetas,
    const double[:, :, ::1] deaths,
    const double[:, :, ::1] exposures,
    const double[:, :, ::1] weights,
    const double[:, ::1] offset,
    bint binomial,
    const unsigned char[::1] fixed,
    const double[:, ::1] lines,
    Py_ssize_t steps,
    double tolerance,
    const double[::1] rival,
):
    """Move each row of ``thetas`` up the likelihood of its table, until a step promises less than
    ``tolerance``. Returns the ranks there (-1 for no maximum), and the gains over ``rival``.

    ``structure`` is (layout, free, size, ages, years). Fisher scoring with Marquardt's damping
    leads near the top. There the exact Hessian takes over, holding the parameters that scoring
    found aliased. Those in ``fixed`` stay, and steps are orthogonal to ``lines``, as in ``solve``.
    Unless ``rival`` is empty, a climb is given up once its pace could not catch that ``theta``
    in the steps that are left.
    """
    cdef _Workspace space = _Workspace(structure, thetas.shape[1], 3, 3)
    cdef const Grid* grid = &space.equations.grid
    cdef Py_ssize_t n, size = thetas.shape[1] * sizeof(double)
    cdef Climb state
    found = np.empty(thetas.shape[0], dtype=np.int64), np.zeros(thetas.shape[0])
    cdef int64_t[::1] ranks = found[0]
    cdef double[::1] gains = found[1]
    cdef unsigned char[:, ::1] masks = np.empty((3, fixed.shape[0]), dtype=np.uint8)
    state.equations, state.fixed, state.has_rival = &space.equations, &fixed[0], rival.shape[0]
    state.held, state.aliased, state.spare = &masks[0, 0], &masks[1, 0], &masks[2, 0]
    state.here, state.trial, state.rival = space.point(), space.point(), space.point()
    state.data = Data(space.table(), space.table(), space.table(), binomial, 0.0)
    state.curved = any([f > 0 and f % 2 == 0 for f in space.free])
    with nogil:
        _copy_in(grid, &offset[0, 0], state.data.offset)
        for n in range(thetas.shape[0]):
            _load(
                grid, &state.data, &deaths[n % deaths.shape[0], 0, 0],
                &exposures[n % exposures.shape[0], 0, 0], &weights[n % weights.shape[0], 0, 0],
            )
            state.line = &lines[n % lines.shape[0], 0] if lines.shape[0] else NULL
            memcpy(state.here.theta, &thetas[n, 0], size)
            _evaluate(grid, &state.data, &state.here)
            if state.has_rival:
                memcpy(state.rival.theta, &rival[0], size)
                _evaluate(grid, &state.data, &state.rival)
            ranks[n] = _climb(&state, steps, tolerance)
            memcpy(&thetas[n, 0], state.here.theta, size)
            if state.has_rival:
                gains[n] = _gain(grid, &state.here, &state.rival)
    return found


def solve(
    structure,
    const double[::1] theta,
    const double[:, ::1] score,
    const double[:, ::1] information,
    unsigned char[::1] held,
    const double[::1] line,
    double curvature,
    double damping,
):
    """The Newton step, as long as ``theta``, and its product with the gradient.

    The step is orthogonal to ``line``, which is empty, or like ``theta`` and zero in the blocks.
    It is 0 where ``held``, and parameters found aliased, or without positive curvature, are added
    to ``held``. ``curvature`` is 0 for Fisher scoring and 1 for the exact Hessian; ``damping``
    is Marquardt's.
    """
    cdef _Workspace space = _Workspace(structure, theta.shape[0], 1, 0)
    cdef Equations* equations = &space.equations
    cdef Point point = space.point()
    with nogil:
        memcpy(point.theta, &theta[0], theta.shape[0] * sizeof(double))
        _gather(&equations.grid, &point)
        _copy_in(&equations.grid, &score[0, 0], point.score)
        _copy_in(&equations.grid, &information[0, 0], point.information)
        _solve(equations, &point, &held[0], &line[0] if line.shape[0] else NULL, curvature, damping)
    return np.array(<double[: theta.shape[0]]>equations.step), equations.promised


def predictors(structure, const double[:, ::1] thetas, const double[:, :, ::1] weights):
    """The predictor of each row of ``thetas``, without the offset; 0 where there is no weight."""
    cdef _Workspace space = _Workspace(structure, thetas.shape[1], 1, 0)
    cdef const Grid* grid = &space.equations.grid
    cdef Point point = space.point()
    result = np.empty((thetas.shape[0], grid.ages, grid.years))
    cdef double[:, :, ::1] out = result
    cdef Py_ssize_t n
    with nogil:
        for n in range(thetas.shape[0]):
            memcpy(point.theta, &thetas[n, 0], thetas.shape[1] * sizeof(double))
            memset(point.loss, 0, grid.ages * grid.width * sizeof(double))
            _add_terms(grid, &point, point.loss)
            _copy_out(grid, point.loss, &weights[n % weights.shape[0], 0, 0], &out[n, 0, 0])
    return result
