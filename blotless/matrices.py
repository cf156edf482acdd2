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

# Relative to a Gram matrix's diagonal: above its rounding error, and far below any real signal.
RIDGE = 1e-12


def squared_norms(rows: Matrix) -> Matrix:
    return np.einsum("ij,ij->i", rows, rows)


def unit_rows(rows: Matrix) -> Matrix:
    """Scale each row to unit length; zero rows stay zero."""
    norms = np.sqrt(squared_norms(rows))
    return rows / np.where(norms > 0, norms, 1)[:, None]


def move_norms_into_codes(atoms: Matrix, codes: Matrix) -> tuple[Matrix, Matrix]:
    """Give the atoms unit length without changing ``codes @ atoms``."""
    return unit_rows(atoms), codes * np.sqrt(squared_norms(atoms))


def fit_atoms(samples: Matrix, atoms: Matrix, codes: Matrix) -> Matrix:
    """Fit atoms to fixed codes by least squares; what the codes leave open stays as in `atoms`."""
    gram = codes.T @ codes
    ridge = np.where(gram.diagonal() > 0, RIDGE * gram.diagonal(), 1)
    return atoms + np.linalg.solve(gram + np.diag(ridge), codes.T @ samples - gram @ atoms)
