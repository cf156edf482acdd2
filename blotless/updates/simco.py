"""Regularised simultaneous codeword optimisation (Dai, Xu and Wang, 2012)."""

from collections.abc import Callable

import numpy as np

from blotless.coding.ridge import code_on_support, solve_ridge
from blotless.matrices import Matrix, squared_norms, unit_rows
from blotless.sparse import Codes

PENALTY = 0.05  # The authors' μ, which keeps the descent away from ill-conditioned dictionaries.
GOLDEN = (np.sqrt(5) - 1) / 2
N_SECTIONS = 6  # Golden sections narrow the step to 6% of its bracket.
SMALLEST_ANGLE = 1e-8  # Below it, rounding hides the change in cost.


def simco(samples: Matrix, atoms: Matrix, codes: Codes, n_steps: int = 1) -> tuple[Matrix, Codes]:
    """Descend on all atoms at once, the codes being their ridge solution on the support."""
    for _ in range(n_steps):
        atoms = descend(samples, atoms, codes)
    return atoms, code_on_support(samples, atoms, codes)


def descend(samples: Matrix, atoms: Matrix, support: Codes) -> Matrix:
    """Turn each atom downhill along a great circle, at a speed in proportion to its gradient."""

    def fit(trial: Matrix) -> tuple[Codes, float]:
        """The ridge codes, and their cost less the samples' constant energy."""
        correlations = support.sample_product(samples, trial)
        codes = solve_ridge(correlations, trial @ trial.T, PENALTY)
        return codes, -float(codes.values @ correlations.values)

    codes, _ = fit(atoms)
    downhill = codes.correlate(codes.error(samples, atoms))
    downhill -= np.sum(downhill * atoms, axis=1, keepdims=True) * atoms
    speeds = np.sqrt(squared_norms(downhill))[:, None]
    if not speeds.any():
        return atoms
    speeds, directions = speeds / speeds.max(), unit_rows(downhill)

    def turned(angle: float) -> Matrix:
        return unit_rows(atoms * np.cos(angle * speeds) + directions * np.sin(angle * speeds))

    return turned(line_search(lambda angle: fit(turned(angle))[1]))


def line_search(cost: Callable[[float], float]) -> float:
    """Bracket a minimum between 0 and a right angle, then narrow it by golden sections."""
    low, high, at_rest = 0.0, np.pi / 2, cost(0.0)
    while (best := cost(middle := high * (1 - GOLDEN))) >= at_rest:
        high = middle
        if high < SMALLEST_ANGLE:
            return 0.0
    for _ in range(N_SECTIONS):
        probe = low + high - middle
        if (value := cost(probe)) < best:
            middle, probe, best = probe, middle, value
        low, high = (probe, high) if probe < middle else (low, probe)
    return middle
