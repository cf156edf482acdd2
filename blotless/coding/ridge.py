"""Least-squares codes on a support that is already known."""

import numpy as np

from blotless.compiling import kernel
from blotless.matrices import RIDGE, Indices, Mask, Matrix
from blotless.sparse import entries, sampled_product


def code_on_support(samples: Matrix, atoms: Matrix, support: Mask) -> Matrix:
    """Minimise ``|samples - codes @ atoms|²`` over the codes that have this support."""
    rows, columns = entries(support)
    codes = np.zeros(support.shape)
    correlations = sampled_product(samples, atoms, rows, columns)
    codes[rows, columns] = solve_each(correlations, atoms @ atoms.T, rows, columns, RIDGE)
    return codes


@kernel
def solve_each(
    correlations: Matrix, gram: Matrix, rows: Indices, columns: Indices, ridge: float
) -> Matrix:
    """Solve each sample's normal equations, with `ridge` on the diagonal, by Cholesky's method.

    The correlations, and the codes that are returned, are listed as by `entries`.
    """
    values = correlations.copy()
    factor = np.empty(gram.shape)
    first = 0
    for entry in range(len(rows)):
        k, atom = entry - first, columns[entry]
        pivot = gram[atom, atom] + ridge
        for j in range(k):
            overlap = gram[atom, columns[first + j]]
            for earlier in range(j):
                overlap -= factor[k, earlier] * factor[j, earlier]
            factor[k, j] = overlap / factor[j, j]
            pivot -= factor[k, j] * factor[k, j]
            values[entry] -= factor[k, j] * values[first + j]
        factor[k, k] = np.sqrt(max(pivot, ridge))
        values[entry] /= factor[k, k]
        if entry + 1 == len(rows) or rows[entry + 1] != rows[entry]:
            for j in range(k, -1, -1):
                for later in range(j + 1, k + 1):
                    values[first + j] -= factor[later, j] * values[first + later]
                values[first + j] /= factor[j, j]
            first = entry + 1
    return values
