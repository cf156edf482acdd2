"""The planted problems and the learners that the synthetic experiments share."""

import time
from typing import Any, NamedTuple

import blotless
from blotless.synthetic import Problem
from paper.lab import Lab

# SimCO comes twice: with one descent step per update, and with enough to rival BLOTLESS.
LEARNERS: dict[str, dict[str, Any]] = {
    "BLOTLESS": {"method": "blotless"},
    "MOD": {"method": "mod"},
    "K-SVD": {"method": "ksvd"},
    "SimCO": {"method": "simco"},
    "SimCO, 5 steps": {"method": "simco", "n_steps": 5},
}


class Setting(NamedTuple):
    n_samples: int
    n_features: int = 64
    n_atoms: int = 64
    snr: float | None = None
    sparsity: int = 5

    def problem(self, seed: int) -> Problem:
        sizes = self.n_samples, self.n_features, self.n_atoms
        density = self.sparsity / self.n_atoms
        return blotless.planted_problem(*sizes, density, snr=self.snr, seed=seed)

    def fitted_to(self, lab: Lab) -> "Setting":
        """The setting itself, or a miniature of it for a quick run."""
        miniature = Setting(self.n_samples // 8, 8, self.n_atoms // 8, self.snr, 2)
        return lab.pick(self, miniature)

    @property
    def name(self) -> str:
        return f"{self.n_features}×{self.n_atoms}" + (f", {self.snr} dB" if self.snr else "")

    def __str__(self) -> str:
        return f"{self.name}, n = {self.n_samples}"


def learning_curve(setting: list, seed: int, **options: Any) -> list[float]:
    """The recovery error after each iteration, from a random start."""
    chosen, errors = Setting(*setting), []
    samples, truth, _ = chosen.problem(seed)
    blotless.learn(
        samples,
        chosen.n_atoms,
        chosen.sparsity,
        init="random",
        seed=seed,
        callback=lambda _, atoms: errors.append(blotless.recovery_error(atoms, truth)),
        **options,
    )
    return errors


def seconds_per_iteration(setting: list, method: str, seed: int) -> float:
    """Processor time, leaving out the first iteration, which may compile."""
    chosen, times = Setting(*setting), []
    blotless.learn(
        chosen.problem(seed).samples,
        chosen.n_atoms,
        chosen.sparsity,
        method=method,
        init="random",
        n_iter=6,
        seed=seed,
        callback=lambda *_: times.append(time.process_time()),
    )
    return (times[-1] - times[0]) / (len(times) - 1)
