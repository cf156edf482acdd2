"""Iterative total least squares, the block solver that BLOTLESS uses by default."""

import numpy as np

from blotless.compiling import kernel
from blotless.matrices import RANK_TOLERANCE, Matrix, fit_atoms
from blotless.sparse import Codes

CODE_WEIGHT = 0.5  # The codes count for less than the samples, so they move further in a step.


def itertls(
    samples: Matrix, atoms: Matrix, codes: Codes, n_steps: int = 20
) -> tuple[Matrix, Codes]:
    """Refit a block of atoms and their codes, keeping the support.

    A step truncates the stack ``[samples, codes]`` to the rank of the block, and keeps the codes
    that lie on the support. The truncation needs the leading eigenvectors of the stack's Gram
    matrix. They hardly move in a step, so they are found once and then followed by subspace
    iteration.
    """
    n_atoms, n_features = atoms.shape
    codes = codes.with_values(CODE_WEIGHT * codes.values)
    cells = codes.rows * (n_features + n_atoms) + n_features + codes.columns
    stack = np.zeros((len(samples), n_features + n_atoms))
    stack[:, :n_features] = samples
    stack.put(cells, codes.values)
    gram = stack.T @ stack
    basis = np.ascontiguousarray(np.linalg.eigh(gram)[1].T[::-1][:n_atoms])
    for _ in range(n_steps):
        basis = basis @ gram
        orthonormalise(basis)
        codes = codes.sample_product(stack, basis[:, n_features:].T @ basis)
        stack.put(cells, codes.values)
        gram[n_features:] = codes.correlate(stack)
        gram[:n_features, n_features:] = gram[n_features:, :n_features].T
    # The TLS solution itself is singular on mean-free patches; least squares is not.
    correlations, code_gram = np.hsplit(gram[n_features:], [n_features])
    atoms = fit_atoms(atoms, code_gram, CODE_WEIGHT * correlations)
    return atoms, codes.with_values(codes.values / CODE_WEIGHT)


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
