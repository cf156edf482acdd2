"""Orthogonal matching pursuit on the Gram matrix (Batch-OMP)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blotless.checks import as_matrix, check_count, check_number
from blotless.compiling import kernel
from blotless.matrices import Matrix, squared_norms, unit_rows
from blotless.sparse import Codes

BATCH = 256  # Samples whose correlations fit in the processor's cache together.
ROUNDING = 64  # Machine epsilons within which a squared length counts as zero.


def omp(
    samples: ArrayLike,
    atoms: ArrayLike,
    sparsity: int | None = None,
    *,
    tolerance: float | None = None,
) -> Matrix:
    """Describe each sample by a few atoms, chosen greedily.

    Parameters
    ----------
    samples : array of shape (n_samples, n_features)
    atoms : array of shape (n_atoms, n_features)
        They need not have unit length.
    sparsity : int, optional
        The most atoms that a sample may take.
    tolerance : float, optional
        A sample takes no more atoms once its squared error is at most this. Give `sparsity`,
        `tolerance` or both.

    Returns
    -------
    codes : array of shape (n_samples, n_atoms)
        ``codes @ atoms`` approximates the samples.

    Examples
    --------
    >>> omp([[3.0, 0.5, -2.0]], np.eye(3), sparsity=2)
    array([[ 3.,  0., -2.]])
    """
    samples = as_matrix("samples", samples)
    atoms = as_matrix("atoms", atoms, (None, samples.shape[1]))
    check_stopping_rule(sparsity, tolerance, len(atoms))
    if sparsity is None and tolerance is None:
        raise ValueError("Give sparsity, tolerance or both, to say when coding stops.")
    codes = code_greedily(samples, unit_rows(atoms), sparsity, tolerance or 0.0).to_dense()
    norms = np.sqrt(squared_norms(atoms))
    return np.divide(codes, norms, out=codes, where=norms > 0)


def check_stopping_rule(sparsity: int | None, tolerance: float | None, n_atoms: int) -> None:
    if sparsity is not None:
        check_count("sparsity", sparsity, high=n_atoms)
    if tolerance is not None:
        check_number("tolerance", tolerance)


def code_greedily(
    samples: Matrix,
    atoms: Matrix,
    sparsity: int | None = None,
    tolerance: float = 0.0,
    min_gain: float = 0.0,
) -> Codes:
    """OMP on checked input and unit atoms. An atom must remove `min_gain` of squared error."""
    limit = int(min(sparsity or len(atoms), *atoms.shape))
    gram = atoms @ atoms.T
    parts = []
    for start in range(0, len(samples), BATCH):
        batch = samples[start : start + BATCH]
        chosen, weights, counts = pursue(
            batch @ atoms.T, squared_norms(batch), gram, limit, float(tolerance), float(min_gain)
        )
        taken = np.arange(limit) < counts[:, None]
        parts.append((weights[taken], start + taken.nonzero()[0], chosen[taken]))
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return Codes(values, rows, columns, (len(samples), len(atoms)))


@kernel
def strongest(correlations: NDArray, mask: int) -> np.integer:
    """The first index of the largest magnitude, as one integer maximum, which vectorises.

    The index takes the place of the magnitude's last bits, those set in `mask`.
    """
    if correlations.itemsize == 4:
        narrow = np.int32(0)
        for atom in range(len(correlations)):
            bits = np.float32(abs(correlations[atom])).view(np.int32)
            narrow = max(narrow, np.int32((bits | mask) - atom))
        return mask - (narrow & mask)
    wide = np.int64(0)
    for atom in range(len(correlations)):
        wide = max(wide, (np.float64(abs(correlations[atom])).view(np.int64) | mask) - atom)
    return mask - (wide & mask)


@kernel
def pursue(
    correlations: NDArray,
    energies: NDArray,
    gram: NDArray,
    limit: int,
    tolerance: float,
    min_gain: float,
) -> tuple[NDArray, NDArray, NDArray]:
    """Run OMP from each sample's squared length and its correlations, which are overwritten.

    Sample i takes the atoms ``chosen[i, :counts[i]]`` with ``weights[i, :counts[i]]``. The chosen
    atoms are orthogonalised as they come, and ``basis[k]`` holds the k-th direction's correlation
    with every atom, so step k costs k passes over the atoms and never touches the sample.
    """
    n_samples, n_atoms = len(energies), len(gram)
    chosen = np.empty((n_samples, limit), np.intp)
    weights = np.empty((n_samples, limit), gram.dtype)
    counts = np.empty(n_samples, np.intp)
    basis = np.empty((limit, n_atoms), gram.dtype)
    negligible = ROUNDING * np.finfo(gram.dtype).eps
    mask = 0
    while mask < n_atoms - 1:
        mask = 2 * mask + 1
    for i in range(n_samples):
        left, error, k = correlations[i], np.float64(energies[i]), 0
        while k < limit and error > tolerance:
            atom = strongest(left, mask)
            novelty = gram[atom, atom]
            for j in range(k):
                novelty -= basis[j, atom] * basis[j, atom]
            gain = left[atom] * left[atom] / novelty
            if novelty <= negligible or gain <= max(min_gain, negligible**2 * energies[i]):
                break
            length = np.sqrt(novelty)
            weight = left[atom] / length
            chosen[i, k], weights[i, k] = atom, weight
            error -= gain
            if k + 1 < limit and error > tolerance:  # The last atom's direction is not needed.
                for other in range(n_atoms):
                    basis[k, other] = gram[atom, other] / length
                for j in range(k):
                    share = basis[j, atom] / length
                    for other in range(n_atoms):
                        basis[k, other] -= share * basis[j, other]
                for other in range(n_atoms):
                    left[other] -= weight * basis[k, other]
            basis[k, atom] = length
            k += 1
        counts[i] = k
        for j in range(k - 1, -1, -1):
            for later in range(j + 1, k):
                weights[i, j] -= basis[j, chosen[i, later]] * weights[i, later]
            weights[i, j] /= basis[j, chosen[i, j]]
    return chosen, weights, counts
