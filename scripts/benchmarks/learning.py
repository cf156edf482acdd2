"""The speed of learning: against a naive twin, against the number of samples, and against peers."""

from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import blotless
from benchmarks.common import cpu_timed, table
from blotless.synthetic import Problem
from blotless.updates.itertls import CODE_WEIGHT
from paper.rivals import RIVALS

SIZE, SPARSITY, N_STEPS = 64, 5, 20
PENALTY = 0.05
N_TRIALS = 3


def measure() -> list[str]:
    """Return three Markdown tables, each under a line that gives its method."""
    with threadpool_limits(1):
        blotless.learn(planted(100).samples, SIZE, n_iter=1)  # Compiles the kernels.
        return [*against_twin(), "", *against_samples(), "", *against_peers()]


def planted(n_samples: int, seed: int = 0) -> Problem:
    return blotless.planted_problem(n_samples, SIZE, SIZE, SPARSITY / SIZE, seed=seed)


def naive_update(
    samples: np.ndarray, atoms: np.ndarray, codes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """IterTLS for a complete dictionary, with an SVD of the whole stack at every step."""
    support = codes != 0
    for _ in range(N_STEPS):
        stack = np.hstack([samples, CODE_WEIGHT * codes])
        left, strengths, right = np.linalg.svd(stack, full_matrices=False)
        codes = support * (left[:, :SIZE] * strengths[:SIZE] @ right[:SIZE, SIZE:]) / CODE_WEIGHT
    return np.linalg.lstsq(codes, samples)[0], codes


def against_twin() -> list[str]:
    samples, truth, _ = planted(400)
    n_iter = 30
    learn = partial(blotless.learn, samples, SIZE, SPARSITY, init="random", n_iter=n_iter)
    slow = cpu_timed(partial(learn, method=naive_update))
    fast = cpu_timed(partial(learn, n_steps=N_STEPS))
    rows = [
        [name, 1000 * seconds / n_iter, slow[0] / seconds, error_of(result.atoms, truth)]
        for name, (seconds, result) in {"NumPy SVD twin": slow, "BLOTLESS": fast}.items()
    ]
    return [
        f"A BLOTLESS iteration at 64×64 with 400 samples, over {n_iter} from a random start. "
        f"Both take {N_STEPS} inner steps and use the same OMP.",
        "",
        *table(["Update", "ms per iteration", "Speed", "Recovery error"], rows),
    ]


def error_of(atoms: np.ndarray, truth: np.ndarray) -> str:
    return f"{blotless.recovery_error(atoms, truth):.2g}"


def against_samples() -> list[str]:
    rows = []
    for n_samples in (5_000, 10_000, 20_000, 50_000):
        learn = partial(blotless.learn, planted(n_samples).samples, SIZE, SPARSITY, n_iter=3)
        seconds, _ = cpu_timed(learn, repeats=2)
        rows.append([f"{n_samples:,}", seconds, 1e6 * seconds / n_samples])
    return [
        "Three BLOTLESS iterations at 64×64, best of two runs.",
        "",
        *table(["Samples", "Seconds", "µs per sample"], rows),
    ]


def against_peers() -> list[str]:
    def ours(samples: np.ndarray, seed: int, **options: Any) -> np.ndarray:
        return blotless.learn(samples, SIZE, seed=seed, **options).atoms

    learners = {
        "BLOTLESS, lasso start": partial(ours, init="lasso"),
        "BLOTLESS, random start, sparsity 5": partial(ours, init="random", sparsity=SPARSITY),
    } | {
        f"{name}, λ = {PENALTY}": partial(learner, n_atoms=SIZE, penalty=PENALTY)
        for name, (learner, _) in RIVALS.items()
    }
    rows = []
    for name, learner in learners.items():
        trials = []
        for seed in range(N_TRIALS):
            samples, truth, _ = planted(400, seed)
            seconds, atoms = cpu_timed(partial(learner, samples, seed=seed))
            trials.append([seconds, blotless.recovery_error(atoms, truth)])
        seconds, error = np.median(trials, axis=0)
        rows.append([name, seconds, f"{error:.2g}"])
    return [
        f"Learning a planted 64×64 dictionary from 400 samples, median of {N_TRIALS} trials.",
        "",
        *table(["Learner", "Seconds", "Recovery error"], rows),
    ]
