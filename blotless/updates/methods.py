"""The updates by name, and a way to run any one of them alone."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from blotless.blas import single_threaded_blas
from blotless.checks import as_atoms, as_matrix, as_support, check_count
from blotless.coding.ridge import code_on_support
from blotless.matrices import Matrix, squared_norms, unit_rows
from blotless.sparse import Codes, Update
from blotless.updates.blocks import sweep
from blotless.updates.exact import exact_update
from blotless.updates.itertls import itertls
from blotless.updates.ksvd import ksvd
from blotless.updates.mod import mod
from blotless.updates.partls import partls
from blotless.updates.simco import simco
from blotless.updates.stls import stls

CustomUpdate = Callable[[Matrix, Matrix, Matrix], tuple[ArrayLike, ArrayLike]]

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
# A direction with less than this share of the energy holds only rounding error, even in float32.
EMPTY_DIRECTION = 1e-11


def update(
    samples: ArrayLike,
    support: ArrayLike,
    atoms: ArrayLike | None = None,
    *,
    method: str | CustomUpdate = "blotless",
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
    with single_threaded_blas():
        refit = choose_update(method, samples, block_size, n_steps)
        if atoms is None:
            atoms, _ = exact_update(samples, support)
        atoms = as_atoms("atoms", atoms, (support.shape[1], samples.shape[1]))
        codes = code_on_support(samples, atoms, Codes.from_dense(support))
        atoms, codes = refit(samples, atoms, codes)
    return atoms, codes.to_dense()


def choose_update(
    method: str | CustomUpdate, samples: Matrix, block_size: int | None, n_steps: int | None
) -> Update:
    """Build an update that returns atoms of unit length."""
    for name, value in (("block_size", block_size), ("n_steps", n_steps)):
        if value is not None:
            check_count(name, value)
    if not (callable(method) or (isinstance(method, str) and method in METHODS)):
        names = ", ".join(METHODS)
        raise ValueError(f"method must be one of {names} or a function, not {method!r}.")
    solver: Update = partial(checked, method) if callable(method) else METHODS[method]
    refit = solver
    if solver in ITERATIVE_SOLVERS and n_steps is not None:
        refit = partial(refit, n_steps=n_steps)  # type: ignore[call-arg]
    n_features = samples.shape[1]
    if solver in BLOCK_SOLVERS:
        refit = partial(sweep, solver=refit, block_size=min(block_size or n_features, n_features))
    energies, axes = np.linalg.eigh(samples.T @ samples)
    empty = axes[:, energies < EMPTY_DIRECTION * energies[-1]]
    return partial(normalised, partial(confined, refit, empty))


def checked(
    refit: CustomUpdate, samples: Matrix, atoms: Matrix, codes: Codes
) -> tuple[Matrix, Codes]:
    """Run a caller's own update on dense codes, and refuse a result that is unusable."""
    result = refit(samples.copy(), atoms.copy(), codes.to_dense())
    if not (isinstance(result, tuple | list) and len(result) == 2):
        raise ValueError(f"The update must return (atoms, codes), not {type(result).__name__}.")
    new_atoms, new_codes = result
    return (
        as_matrix("The update's atoms", new_atoms, atoms.shape),
        Codes.from_dense(as_matrix("The update's codes", new_codes, codes.shape)),
    )


def confined(
    refit: Update, empty: Matrix, samples: Matrix, atoms: Matrix, codes: Codes
) -> tuple[Matrix, Codes]:
    """Run an update, and clear the atoms of the directions that no sample has.

    Large blocks amplify rounding error there, until mean-free patches get atoms with a mean.
    """
    atoms, codes = refit(samples, atoms, codes)
    return atoms - atoms @ empty @ empty.T, codes


def normalised(refit: Update, samples: Matrix, atoms: Matrix, codes: Codes) -> tuple[Matrix, Codes]:
    """Run an update, and move the atoms' lengths into the codes. A vanished atom is put back."""
    new_atoms, codes = refit(samples, atoms, codes)
    lengths = np.sqrt(squared_norms(new_atoms))[codes.columns]
    return unit_rows(new_atoms, fallback=atoms), codes.with_values(codes.values * lengths)
