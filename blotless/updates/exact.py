"""The least-squares update: a dictionary from nothing but its samples and their support."""

import numpy as np
from numpy.typing import ArrayLike

from blotless.bounds import necessary_conditions
from blotless.checks import as_matrix, as_support
from blotless.matrices import RANK_TOLERANCE, Matrix, principal_axes, squared_norms, unit_rows


def exact_update(samples: ArrayLike, support: ArrayLike) -> tuple[Matrix, Matrix]:
    """Recover a complete or undercomplete dictionary, and its codes, from their support.

    Each column of the inverse dictionary is at right angles to every sample that does not use
    its atom. Without noise that gives the atoms exactly, up to sign; with noise, or a wrong
    support, it gives the least-squares answer.

    Parameters
    ----------
    samples : array of shape (n_samples, n_features)
    support : array of shape (n_samples, n_atoms)
        True, or not zero, where a sample uses an atom. At most `n_features` atoms.

    Returns
    -------
    atoms : array of shape (n_atoms, n_features), of unit length
    codes : array of shape (n_samples, n_atoms)

    Raises
    ------
    ValueError
        If the support does not determine the dictionary. The message says why.
    """
    samples = as_matrix("samples", samples)
    support = as_support(support, (len(samples), None))
    n_atoms = support.shape[1]
    if not (conditions := necessary_conditions(support)):
        raise ValueError(f"The support does not determine the dictionary: {conditions}.")
    axes = principal_axes(samples, n_atoms)
    if len(axes) < n_atoms:
        raise ValueError(
            f"support has {n_atoms} atoms, but the samples span only {len(axes)} dimensions. "
            "The exact update cannot fit an overcomplete dictionary."
        )
    coordinates = samples @ axes.T
    codes = np.zeros(support.shape)
    for atom, users in enumerate(support.T):
        # Zeroing the users, rather than dropping them, keeps the matrix tall.
        _, strengths, directions = np.linalg.svd(coordinates * ~users[:, None], full_matrices=False)
        if np.any(strengths[:-1] <= RANK_TOLERANCE * strengths[0]):
            raise ValueError(
                f"The support does not determine the dictionary: the samples without atom {atom} "
                "do not span the other atoms."
            )
        codes[users, atom] = coordinates[users] @ directions[-1]
    atoms = np.linalg.lstsq(codes, samples)[0]
    if len(lost := np.flatnonzero(~codes.any(axis=0))):
        raise ValueError(f"support does not fit the samples: none contains atom {lost[0]}.")
    return unit_rows(atoms), codes * np.sqrt(squared_norms(atoms))
