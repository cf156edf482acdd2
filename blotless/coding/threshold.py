"""Coding with no sparsity to give: each sample takes the atoms that stand out of its error."""

import numpy as np

from blotless.coding.omp import code_greedily
from blotless.matrices import Matrix, squared_norms
from blotless.sparse import Codes

DECAY = 0.85  # Slow enough for the atoms' error to fall ahead of the threshold.
NOISE_DEVIATIONS = 3  # Noise alone passes this for 0.3% of the atoms.


class FallingThreshold:
    """A coder whose threshold falls with every call, until it meets the noise.

    It starts at the samples' root mean square, which is how strongly a sample correlates with an
    atom that has nothing to do with it.
    """

    def __init__(self, samples: Matrix) -> None:
        self.threshold = float(np.sqrt(np.mean(samples**2)))

    def __call__(self, samples: Matrix, atoms: Matrix) -> Codes:
        codes = code_above(samples, atoms, self.threshold)
        freedom = max(samples.size - atoms.size - len(codes.values), 1)
        noise = np.sqrt(squared_norms(codes.error(samples, atoms)).sum() / freedom)
        self.threshold = min(max(DECAY * self.threshold, NOISE_DEVIATIONS * noise), self.threshold)
        return codes


def code_above(samples: Matrix, atoms: Matrix, threshold: float) -> Codes:
    """Run OMP while an atom removes more than ``threshold²`` of the squared error."""
    limit = max(samples.shape[1] // 2, 1)  # Past half the features a code is no longer unique.
    return code_greedily(samples, atoms, limit, min_gain=threshold**2)
