"""Regularised simultaneous codeword optimisation (Dai, Xu and Wang, 2012)."""

from collections.abc import Callable

import numpy as np

from blotless.coding.ridge import code_on_support
from blotless.matrices import Matrix, squared_norms, unit_rows

PENALTY = 0.05  # The authors' μ, which keeps the descent away from ill-conditioned dictionaries.
GOLDEN = (np.sqrt(5) - 1) / 2
N_SECTIONS = 6  # Golden sections narrow the step to 6% of its bracket.
SMALLEST_ANGLE = 1e-8


def simco(samples: Matrix, atoms: Matrix, codes: Matrix, n_steps: int = 1) -> tuple[Matrix, Matrix]:
    """Descend on all atoms at once along their geodesics, the codes being a function of them."""
    support = codes != 0
    for _ in range(n_steps):
        atoms = descend(samples, atoms, support)
    return atoms, code_on_support(samples, atoms, support)


def descend(samples: Matrix, atoms: Matrix, support: np.ndarray) -> Matrix:
    codes = code_on_support(samples, atoms, support, PENALTY)
    downhill = codes.T @ (samples - codes @ atoms)
    downhill -= np.sum(downhill * atoms, axis=1, keepdims=True) * atoms
    speeds = np.sqrt(squared_norms(downhill))[:, None]
    if not speeds.any():
        return atoms
    speeds, directions = speeds / speeds.max(), unit_rows(downhill)

    def turned(angle: float) -> Matrix:
        return atoms * np.cos(angle * speeds) + directions * np.sin(angle * speeds)

    def cost(angle: float) -> float:
        trial = turned(angle)
        codes = code_on_support(samples, trial, support, PENALTY)
        return float(squared_norms(samples - codes @ trial).sum() + PENALTY * np.vdot(codes, codes))

    return turned(line_search(cost))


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
