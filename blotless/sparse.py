"""Codes on a fixed support, as the solvers hold them.

SciPy's sparse arrays lack the sampled product, and cost more to build than a small block costs to
solve.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from blotless.compiling import kernel
from blotless.matrices import Indices, Mask, Matrix


@dataclass(frozen=True)
class Codes:
    """A matrix of samples by atoms, listed row by row. An entry may be zero and still count."""

    values: Matrix
    rows: Indices
    columns: Indices
    shape: tuple[int, int]

    @classmethod
    def from_dense(cls, matrix: Matrix | Mask) -> "Codes":
        rows, columns = np.divmod(np.flatnonzero(matrix != 0), matrix.shape[1])
        return cls(matrix[rows, columns].astype(float), rows, columns, matrix.shape)

    def to_dense(self) -> Matrix:
        matrix = np.zeros(self.shape)
        matrix[self.rows, self.columns] = self.values
        return matrix

    def with_values(self, values: Matrix) -> "Codes":
        return Codes(values, self.rows, self.columns, self.shape)

    def error(self, samples: Matrix, atoms: Matrix) -> Matrix:
        """``samples - codes @ atoms``."""
        return self.add_product(samples.copy(), -atoms)

    def add_product(self, sums: Matrix, atoms: Matrix) -> Matrix:
        """``sums += codes @ atoms``."""
        accumulate(sums, self.rows, self.values, np.ascontiguousarray(atoms), self.columns)
        return sums

    def correlate(self, samples: Matrix) -> Matrix:
        """``codes.T @ samples``."""
        sums = np.zeros((self.shape[1], samples.shape[1]))
        accumulate(sums, self.columns, self.values, samples, self.rows)
        return sums

    def sample_product(self, samples: Matrix, atoms: Matrix) -> "Codes":
        """``samples @ atoms.T``, on this support only."""
        return self.with_values(dot_pairs(samples, atoms, self.rows, self.columns))


# (samples, atoms) -> codes
Coder = Callable[[Matrix, Matrix], Codes]
# (samples, atoms, codes) -> (atoms, codes), leaving its arguments as they were
Update = Callable[[Matrix, Matrix, Codes], tuple[Matrix, Codes]]


@kernel
def accumulate(
    sums: Matrix, targets: Indices, weights: Matrix, dense: Matrix, sources: Indices
) -> None:
    """Add each weighted source row of `dense` to its target row of `sums`."""
    for entry in range(len(weights)):
        weight, source, target = weights[entry], dense[sources[entry]], sums[targets[entry]]
        for k in range(len(source)):
            target[k] += weight * source[k]


@kernel
def dot_pairs(left: Matrix, right: Matrix, rows: Indices, columns: Indices) -> Matrix:
    """``(left @ right.T)[rows, columns]``, without the other entries."""
    values = np.empty(len(rows))
    for entry in range(len(rows)):
        first, second, total = left[rows[entry]], right[columns[entry]], 0.0
        for k in range(len(first)):
            total += first[k] * second[k]
        values[entry] = total
    return values
