"""Coding with no sparsity to give: each sample takes the atoms that stand out of its error."""

import numpy as np

from blotless.coding.omp import code_greedily
from blotless.matrices import Matrix, squared_norms

DECAY = 0.85  # Slow enough for the atoms' error to fall ahead of the threshold.
NOISE_DEVIATIONS = 3  # Noise alone passes this for 0.3% of the atoms.


class FallingThreshold:
    """A coder whose threshold falls with every call, until it meets the noise.

    It starts at the samples' root mean square, which is how strongly a sample correlates with an
    atom that has nothing to do with it.
    """

    def __init__(self, samples: Matrix) -> None:
        self.threshold = float(np.sqrt(np.mean(samples**2)))

    def __call__(self, samples: Matrix, atoms: Matrix) -> Matrix:
        codes = self.code(samples, atoms)
        freedom = max(samples.size - atoms.size - np.count_nonzero(codes), 1)
        noise = np.sqrt(squared_norms(samples - codes @ atoms).sum() / freedom)
        self.threshold = min(max(DECAY * self.threshold, NOISE_DEVIATIONS * noise), self.threshold)
        return codes

    def code(self, samples: Matrix, atoms: Matrix) -> Matrix:
        """Code at the present threshold. Past half the features a code is no longer unique."""
        limit = max(samples.shape[1] // 2, 1)
        return code_greedily(samples, atoms, limit, min_gain=self.threshold**2)
