"""Products with a sparse matrix whose entry e, `values[e]`, lies at `rows[e]`, `columns[e]`."""

import numpy as np

from blotless.compiling import kernel
from blotless.matrices import Indices, Matrix


def entries(matrix: np.ndarray) -> tuple[Indices, Indices]:
    """The rows and columns of a dense matrix's non-zeros, row by row."""
    return np.divmod(np.flatnonzero(matrix != 0), matrix.shape[1])


@kernel
def sparse_product(
    values: Matrix, rows: Indices, columns: Indices, dense: Matrix, n_rows: int
) -> Matrix:
    """``sparse @ dense``. Swap `rows` and `columns` for ``sparse.T @ dense``."""
    product = np.zeros((n_rows, dense.shape[1]))
    for entry in range(len(values)):
        value, source, target = values[entry], dense[columns[entry]], product[rows[entry]]
        for k in range(len(source)):
            target[k] += value * source[k]
    return product


@kernel
def sampled_product(left: Matrix, right: Matrix, rows: Indices, columns: Indices) -> Matrix:
    """``(left @ right.T)[rows, columns]``, without the other entries."""
    values = np.empty(len(rows))
    for entry in range(len(rows)):
        first, second, total = left[rows[entry]], right[columns[entry]], 0.0
        for k in range(len(first)):
            total += first[k] * second[k]
        values[entry] = total
    return values
