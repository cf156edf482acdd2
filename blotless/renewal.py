"""Replace the atoms that learning has wasted."""

import numpy as np

from blotless.matrices import EPSILON, Mask, Matrix, squared_norms, unit_rows
from blotless.sparse import Codes

MIN_USES = 4  # Elad and Aharon's limit.
MAX_COHERENCE = 0.9  # At their 0.99, pairs that have collapsed onto one true atom survive.
CANDIDATES_PER_ATOM = 4  # Spare ones, since the worst errors may be copies of one another.


def renew(samples: Matrix, atoms: Matrix, codes: Codes, max_coherence: float) -> Matrix:
    """Point rarely used atoms, and the less used of near-duplicates, at the worst errors."""
    uses = np.bincount(codes.columns[codes.values != 0], minlength=len(atoms))
    order = np.argsort(-uses, kind="stable")
    weak = order[repeats(atoms[order], max_coherence) | (uses[order] < MIN_USES)][::-1]
    if not len(weak):
        return atoms
    error = codes.error(samples, atoms)
    misfit = squared_norms(error)
    worst = np.argsort(-misfit, kind="stable")[: CANDIDATES_PER_ATOM * len(weak)]
    fresh = unit_rows(error[worst[misfit[worst] > EPSILON * squared_norms(samples[worst])]])
    fresh = fresh[~repeats(fresh, max_coherence)][: len(weak)]
    atoms = atoms.copy()
    atoms[weak[: len(fresh)]] = fresh
    return atoms


def repeats(directions: Matrix, max_coherence: float) -> Mask:
    """Mark each direction that is too like an earlier one."""
    return np.tril(np.abs(directions @ directions.T), -1).max(axis=1, initial=0) > max_coherence
