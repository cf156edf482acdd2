"""SOAP, the optimiser: Adam run in the eigenbasis of each matrix's gradient covariances.

Vyas et al., "SOAP: Improving and Stabilizing Shampoo using Adam", 2024. The matrices here are so
small that the rotations cost little, and neighbouring atoms are so correlated that plain Adam
needs several times as many steps.
"""

import numpy as np

from denoise.engines.products import Array

MOMENTUM = 0.95
MEMORY = 0.99  # Decay of the second moments and of the covariances.
REFRESH = 40  # Steps between two updates of the eigenbases.


class Soap:
    """What is remembered of one matrix's gradients."""

    def __init__(self, rows: int, columns: int) -> None:
        self.mean = np.zeros((rows, columns), np.float32)
        self.variance = np.zeros((rows, columns), np.float32)  # In the rotated basis.
        self.covariances = [np.zeros((n, n), np.float32) for n in (rows, columns)]
        self.bases = [np.eye(n, dtype=np.float32) for n in (rows, columns)]

    @property
    def arrays(self) -> list[Array]:
        """All of its state. They change only in place."""
        return [self.mean, self.variance, *self.covariances, *self.bases]

    def direction(self, gradient: Array, count: int) -> Array:
        """Take in gradient number `count`, from 1, and return a step uphill of about unit size."""
        left, right = self.bases
        self.mean += (1 - MOMENTUM) * (gradient - self.mean)
        self.variance += (1 - MEMORY) * ((left.T @ gradient @ right) ** 2 - self.variance)
        for covariance, factor in zip(self.covariances, (gradient, gradient.T), strict=True):
            covariance *= MEMORY
            covariance += factor @ factor.T.copy()  # NumPy's route for A Aᵀ is slower at this size.
        deviation = np.sqrt(self.variance / (1 - MEMORY**count)) + 1e-9
        rotated = left.T @ self.mean @ right / ((1 - MOMENTUM**count) * deviation)
        step = left @ rotated @ right.T
        if count % REFRESH == 0 or count < 3:
            self._refresh()
        return step

    def _refresh(self) -> None:
        """Move each basis one power iteration nearer its eigenvectors; the variances follow."""
        for axis, (covariance, basis) in enumerate(zip(self.covariances, self.bases, strict=True)):
            image = covariance @ basis / (np.trace(covariance) + 1e-30) + 1e-7 * basis
            order = np.argsort(-np.sum(basis * image, axis=0))
            self.variance[:] = np.take(self.variance, order, axis=axis)
            basis[:] = np.linalg.qr(image[:, order])[0]
