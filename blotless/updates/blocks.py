"""The sweep that updates a dictionary block by block."""

import numpy as np

from blotless.matrices import Matrix
from blotless.sparse import Codes, Update


def sweep(
    samples: Matrix, atoms: Matrix, codes: Codes, *, solver: Update, block_size: int
) -> tuple[Matrix, Codes]:
    """Let `solver` refit each block of used atoms to what the other atoms leave unexplained."""
    atoms, values = atoms.copy(), codes.values.copy()
    error = codes.error(samples, atoms)
    is_used = np.bincount(codes.columns, minlength=len(atoms)) > 0
    used = np.flatnonzero(is_used)
    block_numbers, places = np.divmod(np.cumsum(is_used)[codes.columns] - 1, block_size)
    by_block = np.argsort(block_numbers, kind="stable")
    ends = np.cumsum(np.bincount(block_numbers))
    for number, entries in enumerate(np.split(by_block, ends)[:-1]):
        block = used[number * block_size : (number + 1) * block_size]
        # A sample that uses no atom of the block says nothing about it.
        users, rows = np.unique(codes.rows[entries], return_inverse=True)
        block_codes = Codes(values[entries], rows, places[entries], (len(users), len(block)))
        residual = block_codes.add_product(error[users], atoms[block])
        atoms[block], block_codes = solver(residual, atoms[block], block_codes)
        error[users] = block_codes.add_product(residual, -atoms[block])
        values[entries] = block_codes.values
    return atoms, codes.with_values(values)
