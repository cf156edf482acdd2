"""How far a learned dictionary is from a known one."""

import numpy as np
from numpy.typing import ArrayLike

from blotless.checks import as_matrix
from blotless.matrices import unit_rows


def recovery_error(atoms: ArrayLike, true_atoms: ArrayLike) -> float:
    """The paper's R_err: 0 for the same atoms in any order, sign and scale, and at most 1.

    Each atom in turn takes the closest true atom that is still free; the result is the mean of
    one minus the pairs' absolute cosines.

    Examples
    --------
    >>> recovery_error([[0, -2], [1, 0]], [[1, 0], [0, 1]])
    0.0
    """
    true_atoms = as_matrix("true_atoms", true_atoms)
    atoms = as_matrix("atoms", atoms, (len(true_atoms), true_atoms.shape[1]))
    cosines = np.abs(unit_rows(atoms) @ unit_rows(true_atoms).T)
    total = 0.0
    for row in cosines:
        match = row.argmax()
        total += max(1 - row[match], 0.0)
        cosines[:, match] = -1
    return float(total / len(atoms))
