"""Square roots of a covariance that do not rest on any choice of the LAPACK at hand.

An eigenvector's sign is free, and so is the basis where eigenvalues are equal. Any choice gives
the same law, but other paths from the same random numbers.
"""

import numpy as np

from .arrays import Floats

_TIE = 1e-7
"""Relative. Numbers this close are taken for equal, as rounding could put either first."""
_SAME_COVARIANCE = 1e-12


def sign_of_largest(vectors: Floats) -> Floats:
    """(..., 1, k): the sign of each column's largest entry, or of the first of several."""
    sizes = np.abs(vectors)
    first = (sizes >= (1 - _TIE) * sizes.max(axis=-2, keepdims=True)).argmax(axis=-2)
    return np.sign(np.take_along_axis(vectors, first[..., None, :], axis=-2))


def settle_ties(roots: Floats, variances: Floats) -> None:
    """Turn in place each run of columns of equal variance to a basis that their span fixes.

    ``roots`` is (G, rows, k), and ``variances`` (G, k) in falling order.
    """
    tied = -np.diff(variances) < _TIE * variances[:, 1:]
    for group in np.flatnonzero(tied.any(axis=1)):
        root, ends = roots[group], np.flatnonzero(~tied[group]) + 1
        for run in (run for run in np.split(np.arange(root.shape[1]), ends) if run.size > 1):
            # Any fixed directions serve that have no pattern in common with the covariance.
            rows, columns = np.arange(1, len(root) + 1), np.arange(1, run.size + 1)
            turn, triangle = np.linalg.qr(root[:, run].T @ np.sin(np.outer(rows**1.5, columns)))
            root[:, run] = root[:, run] @ (turn * np.sign(triangle.diagonal()))


def _tridiagonal_basis(sigma: Floats) -> Floats:
    """The products of Householder's reflections that make (G, N, N) matrices tridiagonal."""
    basis = np.tile(np.eye(sigma.shape[1]), (len(sigma), 1, 1))
    for column in range(sigma.shape[1] - 2):
        normal = (basis.swapaxes(1, 2) @ sigma @ basis[..., column, None])[..., 0]
        normal[:, : column + 1] = 0.0
        needed, first = normal[:, column + 2 :].any(axis=1), normal[:, column + 1]
        first += np.copysign(np.linalg.norm(normal, axis=1), first)
        scaled = 2 * normal / np.where(needed, (normal**2).sum(axis=1), np.inf)[:, None]
        basis -= (basis @ normal[..., None]) * scaled[:, None]
    return basis


def _usual_signs(sigma: Floats, vectors: Floats) -> Floats:
    """(G, 1, N): what gives eigenvectors, largest first, the signs of R's LAPACK as a rule.

    Two dimensions have a closed form, which is a rotation. From three up, one entry is positive in
    the basis in which the matrix is tridiagonal: the largest, unless rounding leads to another.
    """
    if sigma.shape[1] > 2:
        return sign_of_largest(_tridiagonal_basis(sigma).swapaxes(1, 2) @ vectors)
    (a, b), (c, d) = np.moveaxis(vectors, 0, -1)
    first = np.where(np.where(sigma[:, 0, 0] > sigma[:, 1, 1], -a, c) < 0, -1.0, 1.0)
    return np.column_stack([first, first * np.sign(a * d - b * c)])[:, None]


def usual_root(sigma: Floats) -> Floats:
    """The root that R's ``mvrnorm`` takes as a rule: scaled eigenvectors, the largest first.

    ``sigma`` is (N, N), or (G, N, N) for many.
    """
    if (count := sigma.shape[-1]) == 1:
        return np.sqrt(sigma)
    many = sigma.reshape(-1, count, count)
    values, vectors = (table[..., ::-1] for table in np.linalg.eigh(many))
    values = np.where(values > count * np.finfo(float).eps * values[:, :1], values, 0.0)
    roots = vectors * _usual_signs(many, vectors) * np.sqrt(values)[:, None]
    settle_ties(roots, values)
    return np.ascontiguousarray(roots).reshape(sigma.shape)


def root_among(roots: Floats | None, sigma: Floats) -> Floats | None:
    """The one of some (k, N, N) roots that squares to ``sigma``, if there is one."""
    if roots is None or roots.shape[1:] != sigma.shape:
        return None
    misses = np.abs(roots @ roots.transpose(0, 2, 1) - sigma).max(axis=(1, 2))
    if misses.min(initial=np.inf) > _SAME_COVARIANCE * sigma.max():
        return None
    return np.ascontiguousarray(roots[misses.argmin()])
