"""The one learning loop: code, update, renew weak atoms, report."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from blotless.checks import as_matrix, check_count
from blotless.coding.omp import check_stopping_rule, code_greedily
from blotless.matrices import Matrix, Update, move_norms_into_codes, unit_rows
from blotless.renewal import renew
from blotless.updates.methods import choose_update


@dataclass(frozen=True)
class Result:
    atoms: Matrix
    codes: Matrix
    history: Matrix


def learn(
    samples: ArrayLike,
    n_atoms: int,
    sparsity: int | None = None,
    *,
    method: str | Update = "blotless",
    init: str | ArrayLike = "data",
    n_iter: int = 50,
    seed: int | None = 0,
    tolerance: float | None = None,
    block_size: int | None = None,
    n_steps: int | None = None,
    max_coherence: float = 0.9,
    callback: Callable[[int, Matrix], object] | None = None,
) -> Result:
    """Learn atoms. `block_size` and `n_steps` (inner steps) concern BLOTLESS alone."""
    samples = as_matrix("samples", samples)
    check_count("n_atoms", n_atoms)
    check_count("n_iter", n_iter)
    check_stopping_rule(sparsity, tolerance, n_atoms)
    update = choose_update(method, samples.shape[1], block_size, n_steps)
    rng = np.random.default_rng(seed)
    atoms = rng.standard_normal((n_atoms, samples.shape[1]))
    if not isinstance(init, str):
        atoms = as_matrix("init", init, atoms.shape)
    elif init == "data":
        picks = rng.permutation(np.flatnonzero(samples.any(axis=1)))[:n_atoms]
        atoms[: len(picks)] = samples[picks]
    atoms = unit_rows(atoms)
    history = np.empty(n_iter)
    with threadpool_limits(1):
        for iteration in range(n_iter):
            codes = code_greedily(samples, atoms, sparsity, tolerance or 0.0)
            atoms, codes = move_norms_into_codes(*update(samples, atoms, codes))
            error = samples - codes @ atoms
            history[iteration] = np.sqrt(np.vdot(error, error) / error.size)
            if callback:
                callback(iteration, atoms)
            if iteration < n_iter - 1:
                atoms = renew(atoms, codes, error, max_coherence)
    return Result(atoms, codes, history)
