"""Least-squares codes on a support that is already known."""

import numpy as np

from blotless.compiling import kernel
from blotless.matrices import RIDGE, Indices, Matrix
from blotless.sparse import Codes


def code_on_support(samples: Matrix, atoms: Matrix, support: Codes) -> Codes:
    """Minimise ``|samples - codes @ atoms|²`` over the codes that have this support."""
    return solve_ridge(support.sample_product(samples, atoms), atoms @ atoms.T, RIDGE)


def solve_ridge(correlations: Codes, gram: Matrix, ridge: float) -> Codes:
    """Solve each sample's normal equations, with `ridge` added to the diagonal."""
    values = correlations.values.copy()
    solve_each(values, correlations.rows, correlations.columns, gram, ridge)
    return correlations.with_values(values)


@kernel
def solve_each(values: Matrix, rows: Indices, columns: Indices, gram: Matrix, ridge: float) -> None:
    """Cholesky's method, row by row; the solutions replace the right-hand sides in `values`."""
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
