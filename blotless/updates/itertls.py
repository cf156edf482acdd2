"""Iterative total least squares, the block solver that BLOTLESS uses by default."""

import numpy as np

from blotless.compiling import kernel
from blotless.matrices import RANK_TOLERANCE, Matrix, fit_atoms
from blotless.sparse import entries, sampled_product, sparse_product

CODE_WEIGHT = 0.5  # The codes count for less than the samples, so they move further in a step.


def itertls(
    samples: Matrix, atoms: Matrix, codes: Matrix, n_steps: int = 20
) -> tuple[Matrix, Matrix]:
    """Refit a block of atoms and their codes, keeping the support.

    A step truncates the stack ``[samples, codes]`` to the rank of the block, and keeps the codes
    that lie on the support. The truncation needs the leading eigenvectors of the stack's Gram
    matrix. They hardly move in a step, so they are found once and then followed by subspace
    iteration.
    """
    n_atoms, n_features = atoms.shape
    rows, columns = entries(codes)
    stack = np.hstack([samples, CODE_WEIGHT * codes])
    gram = stack.T @ stack
    basis = np.ascontiguousarray(np.linalg.eigh(gram)[1].T[: -n_atoms - 1 : -1])
    for _ in range(n_steps):
        basis = basis @ gram
        orthonormalise(basis)
        values = sampled_product(stack, basis[:, n_features:].T @ basis, rows, columns)
        stack[rows, n_features + columns] = values
        gram[n_features:] = sparse_product(values, columns, rows, stack, n_atoms)
        gram[:n_features, n_features:] = gram[n_features:, :n_features].T
    codes = stack[:, n_features:] / CODE_WEIGHT
    # The TLS solution itself is singular on mean-free patches; least squares is not.
    return fit_atoms(samples, atoms, codes), codes


@kernel
def orthonormalise(rows: Matrix) -> None:
    """Modified Gram–Schmidt, in place. A row that depends on those before it becomes zero."""
    for i in range(len(rows)):
        row, removed = rows[i], 0.0
        for earlier in rows[:i]:
            overlap = 0.0
            for k in range(len(row)):
                overlap += row[k] * earlier[k]
            for k in range(len(row)):
                row[k] -= overlap * earlier[k]
            removed += overlap * overlap
        left = 0.0
        for k in range(len(row)):
            left += row[k] * row[k]
        scale = 1 / np.sqrt(left) if left > RANK_TOLERANCE**2 * removed else 0.0
        for k in range(len(row)):
            row[k] *= scale
