"""Least-squares codes on a support that is already known."""

import numpy as np

from blotless.compiling import kernel
from blotless.matrices import RIDGE, Mask, Matrix


def code_on_support(samples: Matrix, atoms: Matrix, support: Mask, ridge: float = RIDGE) -> Matrix:
    """Minimise ``|samples - codes @ atoms|² + ridge |codes|²`` over codes with this support."""
    return solve_each(samples @ atoms.T, atoms @ atoms.T, np.ascontiguousarray(support), ridge)


@kernel
def solve_each(correlations: Matrix, gram: Matrix, support: Mask, ridge: float) -> Matrix:
    """Turn each row of correlations into codes, in place, by a Cholesky factor of its own."""
    n_atoms = len(gram)
    chosen = np.empty(n_atoms, np.intp)
    factor = np.empty((n_atoms, n_atoms))
    for i in range(len(correlations)):
        row, k = correlations[i], 0
        for atom in range(n_atoms):
            if not support[i, atom]:
                row[atom] = 0.0
                continue
            chosen[k] = atom
            pivot = gram[atom, atom] + ridge
            for j in range(k):
                entry = gram[atom, chosen[j]]
                for earlier in range(j):
                    entry -= factor[k, earlier] * factor[j, earlier]
                factor[k, j] = entry / factor[j, j]
                pivot -= factor[k, j] * factor[k, j]
                row[atom] -= factor[k, j] * row[chosen[j]]
            factor[k, k] = np.sqrt(max(pivot, ridge))
            row[atom] /= factor[k, k]
            k += 1
        for j in range(k - 1, -1, -1):
            for later in range(j + 1, k):
                row[chosen[j]] -= factor[later, j] * row[chosen[later]]
            row[chosen[j]] /= factor[j, j]
    return correlations
