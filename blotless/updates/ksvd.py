"""K-SVD (Aharon, Elad and Bruckstein, 2006): the block sweep, with blocks of one atom."""

import numpy as np

from blotless.matrices import Matrix
from blotless.updates.blocks import sweep


def ksvd(samples: Matrix, atoms: Matrix, codes: Matrix) -> tuple[Matrix, Matrix]:
    """Replace each atom and its codes in turn by the best rank-one fit to its users' residual."""
    return sweep(samples, atoms, codes, solver=rank_one, block_size=1)


def rank_one(residual: Matrix, atom: Matrix, codes: Matrix) -> tuple[Matrix, Matrix]:
    """The leading singular pair, from the smaller of the two Gram matrices."""
    if len(residual) < residual.shape[1]:
        codes = np.linalg.eigh(residual @ residual.T)[1][:, -1:]
        return codes.T @ residual, codes
    atom = np.linalg.eigh(residual.T @ residual)[1][:, -1:].T
    return atom, residual @ atom.T
