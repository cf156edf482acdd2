"""When a support can determine a complete dictionary, and how many samples that takes."""

from dataclasses import dataclass
from math import log, log1p, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blotless.checks import as_support, check_count, check_number


@dataclass(frozen=True)
class Conditions:
    """True if all three conditions hold. `failures` maps each one that fails to the reason."""

    failures: dict[int, str]

    def __bool__(self) -> bool:
        return not self.failures

    def __str__(self) -> str:
        reasons = [f"condition {number} fails, as {why}" for number, why in self.failures.items()]
        return "; ".join(reasons) or "all three conditions hold"


def necessary_conditions(support: ArrayLike) -> Conditions:
    """Test the three conditions without which a support cannot determine its m atoms.

    1. There are as many equations as unknowns: ``n >= m + non-zeros / m - 1``.
    2. Every atom is absent from at least m - 1 samples.
    3. For every two atoms, some sample uses the one without the other.

    Parameters
    ----------
    support : array of shape (n_samples, n_atoms)
        True, or not zero, where a sample uses an atom.

    Examples
    --------
    >>> print(necessary_conditions([[1, 1], [1, 0], [0, 0]]))
    condition 3 fails, as no sample uses atom 1 without atom 0
    """
    used = as_support(support).astype(float)
    n, m = used.shape
    failures = {}
    if n * m < m * (m - 1) + used.sum():
        failures[1] = f"there are {n} samples and it takes {m + used.sum() / m - 1:g}"
    absences = n - used.sum(axis=0)
    if absences.min() < m - 1:
        failures[2] = (
            f"atom {absences.argmin()} is absent from {absences.min():.0f} samples "
            f"and it takes {m - 1}"
        )
    inseparable = np.argwhere((used.T @ (1 - used) == 0) & ~np.eye(m, dtype=bool))
    if len(inseparable):
        failures[3] = "no sample uses atom {} without atom {}".format(*inseparable[0])
    return Conditions(failures)


class Bounds(NamedTuple):
    """Numbers of samples: for each condition, and the limit of `n2` for a large dictionary."""

    n1: float
    n2: float
    n3: float
    asymptotic: float

    @property
    def needed(self) -> float:
        """The estimate for exact recovery: the largest bound, which is never `n1`."""
        return max(self.n2, self.n3)


def sample_bounds(n_atoms: int, density: float, *, epsilon: float = 0.01) -> Bounds:
    """How many samples make each necessary condition hold with probability ``1 - epsilon``.

    Parameters
    ----------
    n_atoms : int
        The paper's m, the size of a complete dictionary.
    density : float
        The paper's θ: the chance that a code is not zero, independently of the others.
    epsilon : float
        The chance of failure to allow.

    Examples
    --------
    >>> round(sample_bounds(30, 0.2).needed)
    65
    """
    check_count("n_atoms", n_atoms, low=2)
    for name, value in (("density", density), ("epsilon", epsilon)):
        check_number(name, value, high=1)
        if value in (0, 1):
            raise ValueError(f"{name} must lie strictly between 0 and 1, not at {value!r}.")
    m, zeros = n_atoms, 1 - density

    def hoeffding(log_odds: float) -> float:
        """The larger root of ``(zeros * n - (m - 1))² = n * log_odds / 2``."""
        middle = 1 + log_odds / (4 * (m - 1) * zeros)
        return (m - 1) / zeros * (middle + sqrt(middle**2 - 1))

    return Bounds(
        n1=hoeffding(-log(epsilon) / m),
        n2=hoeffding(log(m / epsilon)),
        n3=log(epsilon / (m * (m - 1))) / log1p(-density * zeros),
        asymptotic=m / zeros,
    )
