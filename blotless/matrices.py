"""Types and the few lines of linear algebra that the solvers share. Samples and atoms are rows."""

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.floating]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

EPSILON = float(np.finfo(float).eps)
RANK_TOLERANCE = 1e-11  # Singular values below this share of the largest are rounding error.
# Relative to a Gram matrix's diagonal: above its rounding error, and far below any real signal.
RIDGE = 1e-12


def squared_norms(rows: Matrix) -> Matrix:
    return np.einsum("ij,ij->i", rows, rows)


def unit_rows(rows: Matrix, fallback: Matrix | float = 0.0) -> Matrix:
    """Scale each row to unit length; a zero row is taken from `fallback`."""
    energies = squared_norms(rows)[:, None]
    usable = energies >= np.finfo(float).tiny
    return np.where(usable, rows / np.sqrt(np.where(usable, energies, 1)), fallback)


def fit_atoms(atoms: Matrix, gram: Matrix, correlations: Matrix) -> Matrix:
    """Fit atoms by least squares, given ``codes.T @ codes`` and ``codes.T @ samples``.

    What the codes leave open stays as it is in `atoms`.
    """
    if not gram.any():
        return atoms
    ridge = np.diag(RIDGE * (gram.diagonal() + EPSILON * gram.trace()))
    return atoms + np.linalg.solve(gram + ridge, correlations - gram @ atoms)


def principal_axes(samples: Matrix, count: int) -> Matrix:
    """The `count` strongest directions of the samples as rows, or fewer if their rank is lower."""
    _, strengths, axes = np.linalg.svd(samples, full_matrices=False)
    return axes[: min(count, int(np.sum(strengths > RANK_TOLERANCE * strengths[0])))]
