"""Problems whose answer is known: the paper's probability model."""

from typing import NamedTuple

import numpy as np

from blotless.checks import check_count, check_number
from blotless.matrices import Matrix, unit_rows


class Problem(NamedTuple):
    samples: Matrix
    atoms: Matrix
    codes: Matrix


def planted_problem(
    n_samples: int,
    n_features: int,
    n_atoms: int,
    density: float,
    *,
    snr: float | None = None,
    seed: int | None = 0,
) -> Problem:
    """Draw Gaussian atoms of unit length, Bernoulli–Gaussian codes, and their samples.

    Parameters
    ----------
    n_samples, n_features, n_atoms : int
        The paper's n, m and l.
    density : float
        The paper's θ: the chance that a code is not zero.
    snr : float, optional
        Add white noise at this signal-to-noise ratio, in decibels.
    seed : int or None
        The draw is independent of the one that `learn` makes from the same seed.

    Returns
    -------
    samples, atoms, codes : arrays
        Without noise, ``samples == codes @ atoms``.
    """
    check_count("n_samples", n_samples)
    check_count("n_features", n_features)
    check_count("n_atoms", n_atoms)
    check_number("density", density, high=1)
    if seed is not None:
        check_count("seed", seed, low=0)
    # A child stream, or a random start from the same seed would be the answer itself.
    (rng,) = np.random.default_rng(seed).spawn(1)
    atoms = unit_rows(rng.standard_normal((n_atoms, n_features)))
    shape = (n_samples, n_atoms)
    codes = np.where(rng.random(shape) < density, rng.standard_normal(shape), 0.0)
    samples = codes @ atoms
    if snr is not None:
        check_number("snr", snr, low=-300, high=300)
        deviation = np.sqrt(np.mean(samples**2)) * 10 ** (-snr / 20)
        samples += deviation * rng.standard_normal(samples.shape)
    return Problem(samples, atoms, codes)
