"""Types and the few lines of linear algebra that the solvers share. Samples and atoms are rows."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

# (samples, atoms) -> codes
Coder = Callable[[Matrix, Matrix], Matrix]
# (samples, atoms, codes) -> (atoms, codes); the non-zeros of the codes are the support.
Update = Callable[[Matrix, Matrix, Matrix], tuple[Matrix, Matrix]]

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


def fit_atoms(samples: Matrix, atoms: Matrix, codes: Matrix) -> Matrix:
    """Fit atoms to fixed codes by least squares; what the codes leave open stays as in `atoms`."""
    gram = codes.T @ codes
    ridge = RIDGE * (gram.diagonal() + EPSILON * gram.trace()) if gram.any() else np.ones(len(gram))
    return atoms + np.linalg.solve(gram + np.diag(ridge), codes.T @ samples - gram @ atoms)


def principal_axes(samples: Matrix, count: int) -> Matrix:
    """The `count` strongest directions of the samples as rows, or fewer if their rank is lower."""
    _, strengths, axes = np.linalg.svd(samples, full_matrices=False)
    return axes[: min(count, int(np.sum(strengths > RANK_TOLERANCE * strengths[0])))]
