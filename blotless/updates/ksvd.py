"""K-SVD (Aharon, Elad and Bruckstein, 2006): the block sweep, with blocks of one atom."""

import numpy as np

from blotless.matrices import Matrix
from blotless.sparse import Codes
from blotless.updates.blocks import sweep


def ksvd(samples: Matrix, atoms: Matrix, codes: Codes) -> tuple[Matrix, Codes]:
    """Replace each atom and its codes in turn by the best rank-one fit to its users' residual."""
    return sweep(samples, atoms, codes, solver=rank_one, block_size=1)


def rank_one(residual: Matrix, atom: Matrix, codes: Codes) -> tuple[Matrix, Codes]:
    """The leading singular pair, from the smaller of the two Gram matrices."""
    if len(residual) < residual.shape[1]:
        values = np.linalg.eigh(residual @ residual.T)[1][:, -1]
        return (values @ residual)[None], codes.with_values(values.copy())
    direction = np.linalg.eigh(residual.T @ residual)[1][:, -1]
    return direction[None], codes.with_values(residual @ direction)
