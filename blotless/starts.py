"""The dictionaries that learning starts from."""

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from blotless.checks import as_atoms
from blotless.coding.lasso import improve_lasso
from blotless.matrices import EPSILON, Matrix, fit_atoms, squared_norms, unit_rows
from blotless.renewal import MAX_COHERENCE, renew
from blotless.sparse import Codes

# The ℓ1 penalty in each round, as a share of the samples' root mean square. A high one finds the
# atoms' outlines, and a low one biases them less.
PENALTIES = np.geomspace(0.5, 0.2, 300)
N_SWEEPS = 2  # The codes carry over, so a round need not solve the lasso to the end.
ROUNDS_PER_RENEWAL = 10
SAMPLES_PER_ATOM = 32  # More would slow the ℓ1 stage, and the loop after it sees them all.


def random_start(samples: Matrix, n_atoms: int, rng: Generator) -> Matrix:
    """Directions drawn evenly from the sphere."""
    return unit_rows(rng.standard_normal((n_atoms, samples.shape[1])))


def data_start(samples: Matrix, n_atoms: int, rng: Generator) -> Matrix:
    """Samples drawn at random, and random directions if those run out."""
    drawn = draw_directions(samples, n_atoms, rng)
    return np.vstack([drawn, random_start(samples, n_atoms - len(drawn), rng)])


def lasso_start(samples: Matrix, n_atoms: int, rng: Generator) -> Matrix:
    """Learn with an ℓ1 penalty, which has far fewer bad minima than a fixed sparsity."""
    atoms = random_start(samples, n_atoms, rng)
    # Samples of equal length have equal say, and one penalty suits them all.
    samples = draw_directions(samples, SAMPLES_PER_ATOM * n_atoms, rng) * np.sqrt(samples.shape[1])
    codes = np.zeros((len(samples), n_atoms))
    for index, penalty in enumerate(PENALTIES):
        if index and index % ROUNDS_PER_RENEWAL == 0:
            renewed = renew(samples, atoms, Codes.from_dense(codes), MAX_COHERENCE)
            codes[:, (renewed != atoms).any(axis=1)] = 0
            atoms = renewed
        improve_lasso(samples, atoms, codes, penalty, N_SWEEPS)
        atoms = unit_rows(fit_atoms(atoms, codes.T @ codes, codes.T @ samples), fallback=atoms)
    return atoms


def draw_directions(samples: Matrix, count: int, rng: Generator) -> Matrix:
    """Draw up to `count` samples that are not zero, and give them unit length."""
    energies = squared_norms(samples)
    candidates = np.flatnonzero(energies > EPSILON * energies.max())
    return unit_rows(samples[rng.permutation(candidates)[:count]])


STARTS = {"data": data_start, "random": random_start, "lasso": lasso_start}


def first_atoms(init: str | ArrayLike, samples: Matrix, n_atoms: int, rng: Generator) -> Matrix:
    if not isinstance(init, str):
        return as_atoms("init", init, (n_atoms, samples.shape[1]))
    if init not in STARTS:
        raise ValueError(f"init must be one of {', '.join(STARTS)} or an array, not {init!r}.")
    return STARTS[init](samples, n_atoms, rng)
