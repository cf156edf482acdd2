"""Iterative total least squares, the block solver that BLOTLESS uses by default."""

import numpy as np

from blotless.matrices import Matrix, fit_atoms

CODE_WEIGHT = 0.5


def itertls(
    samples: Matrix, atoms: Matrix, codes: Matrix, n_steps: int = 20
) -> tuple[Matrix, Matrix]:
    """Refit a block of atoms and their codes, keeping the support."""
    support = codes != 0
    for _ in range(n_steps):
        stack = np.hstack([samples, CODE_WEIGHT * codes])
        basis = np.linalg.eigh(stack.T @ stack)[1][:, -len(atoms) :]
        codes = support * (stack @ (basis @ basis[-len(atoms) :].T)) / CODE_WEIGHT
    return fit_atoms(samples, atoms, codes), codes
