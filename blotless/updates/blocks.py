"""The sweep that updates a dictionary block by block."""

import numpy as np

from blotless.matrices import Matrix, Update


def sweep(
    samples: Matrix, atoms: Matrix, codes: Matrix, *, solver: Update, block_size: int
) -> tuple[Matrix, Matrix]:
    """Let `solver` refit each block of used atoms to what the other atoms leave unexplained."""
    atoms, codes = atoms.copy(), codes.copy()
    error = samples - codes @ atoms
    users = np.ascontiguousarray((codes != 0).T)
    used = np.flatnonzero(users.any(axis=1))
    for start in range(0, len(used), block_size):
        block = used[start : start + block_size]
        # A sample that uses no atom of the block says nothing about it.
        rows = np.flatnonzero(users[block].any(axis=0))
        cells = np.ix_(rows, block)
        block_codes = codes[cells]
        residual = error[rows] + block_codes @ atoms[block]
        atoms[block], block_codes = solver(residual, atoms[block], block_codes)
        codes[cells] = block_codes
        error[rows] = residual - block_codes @ atoms[block]
    return atoms, codes
