"""The one learning loop: code, update, renew weak atoms, report."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from blotless.blas import single_threaded_blas
from blotless.checks import as_matrix, check_count, check_number
from blotless.coding.omp import check_stopping_rule, code_greedily
from blotless.coding.threshold import FallingThreshold
from blotless.matrices import Matrix
from blotless.renewal import MAX_COHERENCE, renew
from blotless.sparse import Coder, Codes
from blotless.starts import first_atoms
from blotless.updates.methods import CustomUpdate, choose_update

CustomCoder = Callable[[Matrix, Matrix], ArrayLike]


@dataclass(frozen=True)
class Result:
    """What `learn` found.

    Attributes
    ----------
    atoms : array of shape (n_atoms, n_features), of unit length
    codes : array of shape (n_samples, n_atoms)
    history : array of shape (n_iter,)
        The root mean square of ``samples - codes @ atoms`` after each iteration.
    threshold : float
        If each sample took the atoms it needed, the smallest part of it that earned an atom in
        the end: about three deviations of the noise. Otherwise 0.
    """

    atoms: Matrix
    codes: Matrix
    history: Matrix
    threshold: float


def learn(
    samples: ArrayLike,
    n_atoms: int,
    sparsity: int | None = None,
    *,
    method: str | CustomUpdate = "blotless",
    init: str | ArrayLike | None = None,
    n_iter: int = 50,
    seed: int | None = 0,
    tolerance: float | None = None,
    coder: CustomCoder | None = None,
    block_size: int | None = None,
    n_steps: int | None = None,
    max_coherence: float = MAX_COHERENCE,
    callback: Callable[[int, Matrix], object] | None = None,
) -> Result:
    """Learn atoms such that a few of them describe each sample.

    It runs on one thread, so the result does not depend on how many BLAS has.

    Parameters
    ----------
    samples : array of shape (n_samples, n_features)
    n_atoms : int
    sparsity, tolerance : int and float, optional
        When `omp` stops. With neither, and no `coder`, each sample takes the atoms it needs.
    method : str or function
        The update: "blotless" (with IterTLS), "blotless-partls", "blotless-stls", "mod", "ksvd",
        "simco", or your own ``(samples, atoms, codes) -> (atoms, codes)``.
    init : "data", "random", "lasso" or array of shape (n_atoms, n_features), optional
        The first atoms. By default "lasso" if each sample takes what it needs, else "data".
    n_iter : int
        Rounds of coding and updating.
    seed : int or None
        For the start, which is the same for every method.
    coder : function, optional
        Your own ``(samples, atoms) -> codes``, in place of OMP.
    block_size : int, optional
        Atoms that BLOTLESS updates together: by default, and at most, `n_features`.
    n_steps : int, optional
        Inner steps of IterTLS (by default 20), STLS (3) or SimCO (1).
    max_coherence : float
        Of two atoms whose absolute cosine is above this, the less used is renewed.
    callback : function, optional
        Called with the iteration's index and its atoms.

    Examples
    --------
    >>> from blotless import planted_problem, recovery_error
    >>> samples, atoms, _ = planted_problem(300, 32, 32, density=0.1)
    >>> recovery_error(learn(samples, 32).atoms, atoms) < 0.01
    True
    """
    samples = as_matrix("samples", samples)
    if not samples.any():
        raise ValueError("samples are all zero, so there is nothing to learn from.")
    check_count("n_atoms", n_atoms)
    check_count("n_iter", n_iter)
    check_number("max_coherence", max_coherence, high=1)
    if seed is not None:
        check_count("seed", seed, low=0)
    code = choose_coder(samples, n_atoms, sparsity, tolerance, coder)
    if init is None:
        init = "lasso" if isinstance(code, FallingThreshold) else "data"

    history = np.empty(n_iter)
    with single_threaded_blas():
        update = choose_update(method, samples, block_size, n_steps)
        atoms = first_atoms(init, samples, n_atoms, np.random.default_rng(seed))
        for iteration in range(n_iter):
            atoms, codes = update(samples, atoms, code(samples, atoms))
            history[iteration] = np.linalg.norm(codes.error(samples, atoms)) / np.sqrt(samples.size)
            if callback is not None:
                callback(iteration, atoms.copy())
            if iteration < n_iter - 1:
                atoms = renew(samples, atoms, codes, max_coherence)
    threshold = code.threshold if isinstance(code, FallingThreshold) else 0.0
    return Result(atoms, codes.to_dense(), history, threshold)


def choose_coder(
    samples: Matrix,
    n_atoms: int,
    sparsity: int | None,
    tolerance: float | None,
    coder: CustomCoder | None,
) -> Coder:
    check_stopping_rule(sparsity, tolerance, n_atoms)
    has_rule = sparsity is not None or tolerance is not None
    if coder is None:
        if has_rule:
            return partial(code_greedily, sparsity=sparsity, tolerance=tolerance or 0.0)
        return FallingThreshold(samples)
    if not callable(coder):
        raise ValueError(f"coder must be a function, not {coder!r}.")
    if has_rule:
        raise ValueError("sparsity and tolerance belong to OMP; leave them out with a coder.")
    return partial(checked, coder)


def checked(coder: CustomCoder, samples: Matrix, atoms: Matrix) -> Codes:
    """Run a caller's own coder, and refuse a result that is unusable."""
    shape = (len(samples), len(atoms))
    return Codes.from_dense(as_matrix("The coder's codes", coder(samples, atoms), shape))
