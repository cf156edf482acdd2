"""The method of optimal directions (Engan, Aase and Husøy, 1999)."""

from blotless.matrices import Matrix, fit_atoms
from blotless.sparse import Codes


def mod(samples: Matrix, atoms: Matrix, codes: Codes) -> tuple[Matrix, Codes]:
    """Fit all atoms to the fixed codes by least squares."""
    return fit_atoms(atoms, codes.correlate(codes.to_dense()), codes.correlate(samples)), codes
