"""Parallel total least squares: each column of the inverse dictionary on its own."""

import numpy as np

from blotless.matrices import Indices, Matrix, principal_axes
from blotless.sparse import Codes
from blotless.updates.mod import mod


def partls(samples: Matrix, atoms: Matrix, codes: Codes) -> tuple[Matrix, Codes]:
    """Refit a block of atoms and their codes, keeping the support."""
    # Outside the span of the block, any direction would solve the equations with zero codes.
    axes = principal_axes(samples, len(atoms))
    if not (len(axes) and codes.values.any()):
        return atoms, codes
    # The equation that fixes the scale has units: it assumes codes of unit variance.
    coordinates = samples @ axes.T / np.sqrt(np.mean(codes.values**2))
    gram = coordinates.T @ coordinates
    inverse = [
        solve(coordinates, gram, axes.sum(axis=1), codes.rows[codes.columns == atom])
        for atom in range(len(atoms))
    ]
    return mod(samples, atoms, codes.sample_product(samples, np.array(inverse) @ axes))


def solve(samples: Matrix, gram: Matrix, ones: Matrix, users: Indices) -> Matrix:
    """Find h, up to scale, in ``samples @ h ≈ x`` and ``ones @ h ≈ 1``; x is zero off `users`.

    It is the head of the system's least right singular vector. The right-hand sides enter only
    through a triangular factor, so the problem is at most twice as wide as h.
    """
    coupling = np.asarray(np.linalg.qr(np.vstack([samples[users], ones]), mode="r"))
    normal = np.block(
        [[gram + np.outer(ones, ones), -coupling.T], [-coupling, np.eye(len(coupling))]]
    )
    return np.linalg.eigh(normal)[1][: len(gram), 0]
