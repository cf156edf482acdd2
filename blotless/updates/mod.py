"""The method of optimal directions (Engan, Aase and Husøy, 1999)."""

from blotless.matrices import Matrix, fit_atoms


def mod(samples: Matrix, atoms: Matrix, codes: Matrix) -> tuple[Matrix, Matrix]:
    """Fit all atoms to the fixed codes by least squares."""
    return fit_atoms(samples, atoms, codes), codes
