"""The likelihood and the Newton step of a model whose predictor is a sum of products.

Cell c has the predictor ``offset[c] + sum_k theta[cells[c, 2k]] * theta[cells[c, 2k + 1]]``.
``theta`` holds blocks of parameters such that a cell touches one block only, then the other
parameters, then constants. The blocks are eliminated first, which leaves a small dense system.
"""

import numpy as np

from libc.math cimport exp, log1p, sqrt

cdef extern from *:
    """
    #include "vecmath.h"

    /* target[first:] -= sum over m of rows[m, column] * rows[m, first:]. Zeros are skipped. */
    SB_CLONES static void sb_eliminate(double *__restrict target, const double *rows,
                                       Py_ssize_t count, Py_ssize_t width, Py_ssize_t column,
                                       Py_ssize_t first)
    {
        const double *held[4];
        int waiting = 0;
        for (Py_ssize_t m = 0; m < count; m++) {
            if (rows[m * width + column] != 0.0)
                held[waiting++] = rows + m * width;
            if (waiting == 4) {
                const double *a = held[0], *b = held[1], *c = held[2], *d = held[3];
                const double wa = a[column], wb = b[column], wc = c[column], wd = d[column];
                for (Py_ssize_t j = first; j < width; j++)
                    target[j] -= wa * a[j] + wb * b[j] + wc * c[j] + wd * d[j];
                waiting = 0;
            }
        }
        for (int m = 0; m < waiting; m++) {
            const double *a = held[m], wa = a[column];
            for (Py_ssize_t j = first; j < width; j++)
                target[j] -= wa * a[j];
        }
    }
    """
    void sb_eliminate(
        double *target,
        const double *rows,
        Py_ssize_t count,
        Py_ssize_t width,
        Py_ssize_t column,
        Py_ssize_t first,
    ) noexcept nogil

# A parameter is aliased when the others leave it less than this share of its information.
cdef double ALIASED = 1e-12


def evaluate(
    const double[::1] theta,
    const int[:, ::1] cells,
    const double[::1] offset,
    const double[::1] deaths,
    const double[::1] exposures,
    bint binomial,
):
    """Each cell's negative log-likelihood (less a constant), score and information; (3, cells).

    The last two are derivatives with respect to the predictor. Deaths and exposures come
    multiplied by the weights.
    """
    result = np.empty((3, cells.shape[0]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t c, k
    cdef double predictor, odds, expected
    with nogil:
        for c in range(cells.shape[0]):
            predictor = offset[c]
            for k in range(0, cells.shape[1], 2):
                predictor += theta[cells[c, k]] * theta[cells[c, k + 1]]
            odds = exp(predictor)
            if binomial:
                expected = exposures[c] * odds / (1.0 + odds)
                out[0, c] = exposures[c] * log1p(odds) - deaths[c] * predictor
                out[2, c] = expected / (1.0 + odds)
            else:
                expected = exposures[c] * odds
                out[0, c] = expected - deaths[c] * predictor
                out[2, c] = expected
            out[1, c] = deaths[c] - expected
    return result


cdef class _System:
    """The Newton equations. Each row of ``rows`` ends with its entry of the gradient.

    ``blocks`` holds the diagonal blocks, a row for each parameter in one. The first rows of
    ``rows`` join these to the other parameters, and become rows of the Cholesky factor in place;
    the rest of the factor follows in pivot order. ``dense`` is the other parameters' own matrix.
    """

    cdef Py_ssize_t size, blocked, others, pivots
    cdef double[:, ::1] blocks, rows, dense
    cdef double[::1] scale, left
    cdef Py_ssize_t[::1] order
    cdef unsigned char[::1] held

    def __init__(self, Py_ssize_t size, Py_ssize_t blocked, unsigned char[::1] held):
        self.size, self.blocked, self.others = size, blocked, held.shape[0] - blocked
        self.held, self.pivots = held, 0
        self.blocks = np.zeros((blocked, size))
        self.rows = np.zeros((held.shape[0], self.others + 1))
        self.dense = np.zeros((self.others, self.others + 1))
        self.scale, self.left = np.empty(self.others), np.empty(self.others)
        self.order = np.empty(self.others, dtype=np.intp)

    cdef void assemble(
        self,
        const double[::1] theta,
        const int[:, ::1] cells,
        const int[::1] free,
        const double[::1] score,
        const double[::1] information,
        double curvature,
    ) noexcept nogil:
        """Sum each cell's few derivatives into the upper triangle, then mirror ``dense``."""
        cdef Py_ssize_t size = self.size, blocked = self.blocked, others = self.others
        cdef Py_ssize_t c, r, s, i, j
        cdef double slope, entry
        cdef double *row
        cdef const int *cell
        for c in range(cells.shape[0]):
            cell = &cells[c, 0]
            for r in range(free.shape[0]):
                i, slope = cell[free[r]], theta[cell[free[r] ^ 1]]
                row = &self.rows[i, 0] if r < size else &self.dense[i - blocked, 0]
                row[others] += score[c] * slope
                for s in range(r, free.shape[0]):
                    entry = information[c] * slope * theta[cell[free[s] ^ 1]]
                    if free[r] ^ 1 == free[s]:
                        entry -= curvature * score[c]
                    if s < size:
                        self.blocks[i, s] += entry
                    else:
                        row[cell[free[s]] - blocked] += entry
        self.mirror()

    cdef void mirror(self) noexcept nogil:
        cdef Py_ssize_t i, j
        for i in range(self.others):
            for j in range(i):
                self.dense[i, j] = self.dense[j, i]

    cdef void damp(self, double damping) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.blocked):
            self.blocks[i, i % self.size] *= 1.0 + damping
        for i in range(self.others):
            self.scale[i] = self.dense[i, i]
            self.dense[i, i] *= 1.0 + damping

    cdef void substitute(self, const double[::1] restriction, Py_ssize_t bound) noexcept nogil:
        """Write the step of parameter ``bound``, where ``restriction`` is 1, through the rest."""
        cdef Py_ssize_t i, j
        cdef double amount
        cdef double *row
        for i in range(self.blocked + self.others):
            row = &self.rows[i, 0] if i < self.blocked else &self.dense[i - self.blocked, 0]
            amount = row[bound]
            for j in range(self.others):
                row[j] -= amount * restriction[j]
        for j in range(self.others + 1):
            amount = self.dense[bound, j]
            for i in range(self.others):
                self.dense[i, j] -= amount * restriction[i]

    cdef void factor_blocks(self) noexcept nogil:
        cdef Py_ssize_t width = self.others + 1, i, r, m, j, first
        cdef double whole, amount, inverse
        for i in range(self.blocked):
            r = i % self.size
            first, whole = i - r, self.blocks[i, r]
            for m in range(first, i):
                amount = self.blocks[m, r]
                for j in range(r, self.size):
                    self.blocks[i, j] -= amount * self.blocks[m, j]
                for j in range(width):
                    self.rows[i, j] -= amount * self.rows[m, j]
            if not self.blocks[i, r] > ALIASED * whole:
                self.held[i] = 1
            inverse = 0.0 if self.held[i] else 1.0 / sqrt(self.blocks[i, r])
            for j in range(r, self.size):
                self.blocks[i, j] *= inverse
            for j in range(width):
                self.rows[i, j] *= inverse

    cdef void eliminate_blocks(self) noexcept nogil:
        """Turn ``dense`` into its Schur complement."""
        cdef Py_ssize_t i
        for i in range(self.others):
            sb_eliminate(&self.dense[i, 0], &self.rows[0, 0], self.blocked, self.others + 1, i, i)
        self.mirror()

    cdef void factor_others(self) noexcept nogil:
        """Cholesky with pivoting on the share of information left. Unchosen ones end up held."""
        cdef Py_ssize_t others = self.others, best, j
        cdef double share, inverse
        cdef double *row
        for j in range(others):
            self.left[j] = 0.0 if self.held[self.blocked + j] else self.dense[j, j]
            self.held[self.blocked + j] = 1
        while self.pivots < others:
            best, share = -1, ALIASED
            for j in range(others):
                if self.left[j] > share * self.scale[j] and self.scale[j] > 0.0:
                    best, share = j, self.left[j] / self.scale[j]
            if best < 0:
                return
            row, inverse = &self.rows[self.blocked + self.pivots, 0], 1.0 / sqrt(self.left[best])
            for j in range(others + 1):
                row[j] = self.dense[best, j]
            sb_eliminate(row, &self.rows[self.blocked, 0], self.pivots, others + 1, best, 0)
            for j in range(others + 1):
                row[j] *= inverse
            for j in range(others):
                self.left[j] -= row[j] * row[j]
            row[best] = 1.0 / inverse
            self.left[best], self.held[self.blocked + best] = 0.0, 0
            self.order[self.pivots] = best
            self.pivots += 1

    cdef double back_substitute(self, double[::1] step) noexcept nogil:
        """Fill ``step``, which comes as zeros, and return its product with the gradient."""
        cdef Py_ssize_t blocked = self.blocked, others = self.others, i, j, r
        cdef double total, gain = 0.0
        for i in range(blocked + self.pivots - 1, -1, -1):
            total = self.rows[i, others]
            gain += total * total
            for j in range(others):
                total -= self.rows[i, j] * step[blocked + j]
            if i >= blocked:
                j = self.order[i - blocked]
                step[blocked + j] = total / self.rows[i, j]
            elif not self.held[i]:
                r = i % self.size
                for j in range(r + 1, self.size):
                    total -= self.blocks[i, j] * step[i - r + j]
                step[i] = total / self.blocks[i, r]
        return gain


def solve(
    const double[::1] theta,
    const int[:, ::1] cells,
    const int[::1] free,
    Py_ssize_t size,
    Py_ssize_t blocked,
    const double[::1] restriction,
    const double[::1] score,
    const double[::1] information,
    unsigned char[::1] held,
    double curvature,
    double damping,
):
    """The Newton step, as long as ``theta``, and its product with the gradient.

    ``free`` lists the columns of ``cells`` that are parameters, in the order of their positions;
    the first ``size`` are in the blocks, which take up ``blocked`` positions. The step is
    orthogonal to ``restriction`` (over the other parameters; zeros for none, else with 1 as its
    largest value). It is 0 where ``held``, and parameters found aliased, or without positive
    curvature, are added to ``held``. ``curvature`` is 0 for Fisher scoring and 1 for the exact
    Hessian; ``damping`` is Marquardt's.
    """
    result = np.zeros(theta.shape[0])
    cdef double[::1] step = result
    cdef _System system = _System(size, blocked, held)
    cdef Py_ssize_t bound = -1, j
    cdef double gain
    with nogil:
        for j in range(restriction.shape[0]):
            if restriction[j] == 1.0:
                bound = j
        system.assemble(theta, cells, free, score, information, curvature)
        system.damp(damping)
        if bound >= 0:
            system.substitute(restriction, bound)
        system.factor_blocks()
        system.eliminate_blocks()
        system.factor_others()
        gain = system.back_substitute(step)
        for j in range(restriction.shape[0] if bound >= 0 else 0):
            if j != bound:
                step[blocked + bound] -= restriction[j] * step[blocked + j]
    return result, gain
