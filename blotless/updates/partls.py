"""Parallel total least squares: each column of the inverse dictionary on its own."""

import numpy as np

from blotless.matrices import Mask, Matrix, fit_atoms, principal_axes


def partls(samples: Matrix, atoms: Matrix, codes: Matrix) -> tuple[Matrix, Matrix]:
    """Refit a block of atoms and their codes, keeping the support."""
    support = codes != 0
    # Outside the span of the block, any direction would solve the equations with zero codes.
    axes = principal_axes(samples, len(atoms))
    if not len(axes):
        return atoms, np.zeros_like(codes)
    # The equation that fixes the scale has units: it assumes codes of unit variance.
    coordinates = samples @ axes.T / np.sqrt(np.mean(codes[support] ** 2))
    gram = coordinates.T @ coordinates
    inverse = np.array([solve(coordinates, gram, axes.sum(axis=1), users) for users in support.T])
    codes = support * (samples @ (inverse @ axes).T)
    return fit_atoms(samples, atoms, codes), codes


def solve(samples: Matrix, gram: Matrix, ones: Matrix, users: Mask) -> Matrix:
    """Find h, up to scale, in ``samples @ h ≈ x`` and ``ones @ h ≈ 1``; x is zero off `users`.

    It is the head of the system's least right singular vector. The right-hand sides enter only
    through a triangular factor, so the problem is at most twice as wide as h.
    """
    coupling = np.linalg.qr(np.vstack([samples[users], ones]), mode="r")
    normal = np.block(
        [[gram + np.outer(ones, ones), -coupling.T], [-coupling, np.eye(len(coupling))]]
    )
    return np.linalg.eigh(normal)[1][: len(gram), 0]
