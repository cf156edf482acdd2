"""Structured total least squares, by sequential quadratic programming.

It minimises ``|samples - fitted|² + |codes off the support|²`` with ``codes = fitted @ inverse``.
"""

import numpy as np

from blotless.coding.ridge import code_on_support
from blotless.matrices import Matrix, principal_axes, squared_norms, unit_rows
from blotless.sparse import Codes
from blotless.updates.mod import mod

MAX_CG_STEPS = 30  # An inexact step is enough: the next one linearises afresh.
CG_TOLERANCE = 1e-10
INVERSE_CUTOFF = 1e-3  # Keeps the first inverse bounded when atoms have collapsed together.


def stls(samples: Matrix, atoms: Matrix, codes: Codes, n_steps: int = 3) -> tuple[Matrix, Codes]:
    """Refit a block of atoms and their codes, keeping the support."""
    axes = principal_axes(samples, len(atoms))
    if not len(axes):
        return atoms, codes
    coordinates, anchors = samples @ axes.T, unit_rows(atoms @ axes.T)
    fitted: Matrix = coordinates
    inverse: Matrix = np.linalg.pinv(anchors, rtol=INVERSE_CUTOFF)
    for _ in range(n_steps):
        fitted, inverse, codes = linearised_step(coordinates, fitted, inverse, anchors, codes)
    return mod(samples, atoms, codes)


def linearised_step(
    samples: Matrix, fitted: Matrix, inverse: Matrix, anchors: Matrix, support: Codes
) -> tuple[Matrix, Matrix, Codes]:
    """Solve the problem with its constraint linearised; return new fitted, inverse and codes.

    For a given change of the inverse, each sample's correction and codes have a closed form.
    That leaves a system in the change alone, which conjugate gradients solve by matrix products.
    Column i changes at right angles to ``anchors[i]``, which fixes its scale.
    """
    from scipy.sparse.linalg import LinearOperator, cg  # Slow to import, and needed only here.

    # whiten @ whiten.T is (I + inverse.T @ inverse)⁻¹, the cost of a misfit in the codes.
    factor = np.linalg.cholesky(np.eye(len(anchors)) + inverse.T @ inverse)
    whiten = np.ascontiguousarray(np.linalg.inv(factor).T)

    def eliminate(dense_codes: Matrix) -> tuple[Codes, Matrix]:
        """The nearest codes on the support, and the gradient of the misfit that remains."""
        whitened = dense_codes @ whiten
        codes = code_on_support(whitened, whiten, support)
        return codes, codes.error(whitened, whiten) @ whiten.T

    # The unknown is scaled by the strength of each axis, as a preconditioner.
    strengths = np.sqrt(squared_norms(samples.T))
    scaled, normals = fitted / strengths, unit_rows(anchors / strengths).T

    def constrain(change: Matrix) -> Matrix:
        return change - normals * np.sum(normals * change, axis=0)

    def gradient(dense_codes: Matrix) -> Matrix:
        return constrain(scaled.T @ eliminate(dense_codes)[1]).ravel()

    hessian = LinearOperator(
        (inverse.size, inverse.size),
        lambda change: gradient(scaled @ constrain(change.reshape(inverse.shape))),
        dtype=float,
    )
    dense_codes = samples @ inverse
    enough = CG_TOLERANCE * np.linalg.norm(dense_codes)
    solution, _ = cg(hessian, -gradient(dense_codes), rtol=0, atol=enough, maxiter=MAX_CG_STEPS)
    change = constrain(solution.reshape(inverse.shape)) / strengths[:, None]
    codes, misfit = eliminate(dense_codes + fitted @ change)
    return samples - misfit @ inverse.T, inverse + change, codes
