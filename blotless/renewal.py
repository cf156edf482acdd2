"""Replace the atoms that learning has wasted."""

import numpy as np

from blotless.matrices import Indices, Matrix, squared_norms, unit_rows

MIN_USES = 4  # Elad and Aharon's limit.


def renew(atoms: Matrix, codes: Matrix, error: Matrix, max_coherence: float) -> Matrix:
    """Point near-duplicate and rarely used atoms at the errors of the worst-fitted samples."""
    weak = weak_atoms(atoms, codes, max_coherence)
    if not len(weak):
        return atoms
    misfit = squared_norms(error)
    worst = np.argsort(-misfit, kind="stable")[: len(weak)]
    worst = worst[misfit[worst] > 0]
    atoms = atoms.copy()
    atoms[weak[: len(worst)]] = unit_rows(error[worst])
    return atoms


def weak_atoms(atoms: Matrix, codes: Matrix, max_coherence: float) -> Indices:
    """Find the rarely used atoms, and the less used of each pair that is too alike."""
    uses = np.count_nonzero(codes, axis=0)
    order = np.argsort(-uses, kind="stable")
    alike = np.tril(np.abs(atoms[order] @ atoms[order].T) > max_coherence, -1)
    return order[alike.any(axis=1) | (uses[order] < MIN_USES)]
