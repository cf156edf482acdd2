"""The updates by name, and a way to run any one of them alone."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from blotless.checks import as_atoms, as_matrix, as_support, check_count
from blotless.coding.ridge import code_on_support
from blotless.matrices import Matrix, Update, squared_norms, unit_rows
from blotless.updates.blocks import sweep
from blotless.updates.exact import exact_update
from blotless.updates.itertls import itertls
from blotless.updates.ksvd import ksvd
from blotless.updates.mod import mod
from blotless.updates.partls import partls
from blotless.updates.simco import simco
from blotless.updates.stls import stls

METHODS: dict[str, Update] = {
    "blotless": itertls,
    "blotless-partls": partls,
    "blotless-stls": stls,
    "mod": mod,
    "ksvd": ksvd,
    "simco": simco,
}
BLOCK_SOLVERS = (itertls, partls, stls)
ITERATIVE_SOLVERS = (itertls, stls, simco)


def update(
    samples: ArrayLike,
    support: ArrayLike,
    atoms: ArrayLike | None = None,
    *,
    method: str | Update = "blotless",
    block_size: int | None = None,
    n_steps: int | None = None,
) -> tuple[Matrix, Matrix]:
    """Run one dictionary update on a given support, from the atoms' least-squares codes.

    Parameters
    ----------
    samples : array of shape (n_samples, n_features)
    support : array of shape (n_samples, n_atoms)
        True, or not zero, where a sample uses an atom; the codes from `omp` will do.
    atoms : array of shape (n_atoms, n_features), optional
        Where to start. By default, as in the paper, from `exact_update`.
    method, block_size, n_steps
        As for `learn`.

    Returns
    -------
    atoms : array of shape (n_atoms, n_features), of unit length
    codes : array of shape (n_samples, n_atoms)
    """
    samples = as_matrix("samples", samples)
    support = as_support(support, (len(samples), None))
    refit = choose_update(method, samples.shape[1], block_size, n_steps)
    with threadpool_limits(1, user_api="blas"):
        if atoms is None:
            atoms, _ = exact_update(samples, support)
        atoms = as_atoms("atoms", atoms, (support.shape[1], samples.shape[1]))
        return refit(samples, atoms, code_on_support(samples, atoms, support))


def choose_update(
    method: str | Update, n_features: int, block_size: int | None, n_steps: int | None
) -> Update:
    """Build an update that returns atoms of unit length."""
    for name, value in (("block_size", block_size), ("n_steps", n_steps)):
        if value is not None:
            check_count(name, value)
    if callable(method):
        return partial(normalised, partial(checked, method))
    if not isinstance(method, str) or method not in METHODS:
        names = ", ".join(METHODS)
        raise ValueError(f"method must be one of {names} or a function, not {method!r}.")
    solver = refit = METHODS[method]
    if solver in ITERATIVE_SOLVERS and n_steps is not None:
        refit = partial(refit, n_steps=n_steps)  # type: ignore[call-arg]
    if solver in BLOCK_SOLVERS:
        refit = partial(sweep, solver=refit, block_size=min(block_size or n_features, n_features))
    return partial(normalised, refit)


def checked(refit: Update, samples: Matrix, atoms: Matrix, codes: Matrix) -> tuple[Matrix, Matrix]:
    """Run a caller's own update, and refuse what it returns if that is unusable."""
    new_atoms, new_codes = refit(samples, atoms.copy(), codes)
    return (
        as_matrix("The update's atoms", new_atoms, atoms.shape),
        as_matrix("The update's codes", new_codes, codes.shape),
    )


def normalised(
    refit: Update, samples: Matrix, atoms: Matrix, codes: Matrix
) -> tuple[Matrix, Matrix]:
    """Run an update, and move the atoms' lengths into the codes. A vanished atom is put back."""
    new_atoms, codes = refit(samples, atoms, codes)
    return unit_rows(new_atoms, fallback=atoms), codes * np.sqrt(squared_norms(new_atoms))
