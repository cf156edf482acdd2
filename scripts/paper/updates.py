"""The block update's own choices: its solver, its block size, and how it bears a wrong support."""

from typing import Any

import numpy as np

import blotless
from paper.lab import Lab
from paper.output import panels, table, with_spread
from paper.planted import LEARNERS, Setting, learning_curve, seconds_per_iteration

SOLVERS = {"IterTLS": "blotless", "ParTLS": "blotless-partls", "STLS": "blotless-stls"}
N_UPDATES = 10  # On a fixed support; the paper does not say how many it ran.


def solvers(lab: Lab) -> list[str]:
    """Figure 5: the three TLS solvers' recovery error."""
    settings = [setting.fitted_to(lab) for setting in (Setting(400), Setting(800, n_atoms=128))]
    n_trials, n_iter, rows = lab.count(20, paper=50), lab.pick(50, 3), []
    titles = [str(setting) for setting in settings]
    with panels(lab.folder / "solvers.png", titles, "iteration", "recovery error") as row:
        for axes, setting in zip(row, settings, strict=True):
            cases = [{"setting": setting, "method": m, "n_iter": n_iter} for m in SOLVERS.values()]
            curves = lab.run(learning_curve, cases, n_trials)
            axes.semilogy(range(1, n_iter + 1), curves.mean(axis=1).T, label=list(SOLVERS))
            rows.append([setting, *map(with_spread, curves[..., -1])])
    return [f"{n_trials} trials, {n_iter} iterations.", "", *table(["Setting", *SOLVERS], rows)]


def times(lab: Lab) -> list[str]:
    """Table I: the three TLS solvers' time per iteration."""
    settings = [Setting(n).fitted_to(lab) for n in (200, 300, 400, 500)]
    n_trials, rows = lab.count(20, paper=50), []
    for name, method in SOLVERS.items():
        cases = [{"setting": setting, "method": method} for setting in settings]
        seconds = lab.run(seconds_per_iteration, cases, n_trials).mean(axis=1)
        rows.append([name, *(f"{1000 * value:.0f} ms" for value in seconds)])
    header = ["Solver", *(f"n = {setting.n_samples}" for setting in settings)]
    return [f"{settings[0].name}, {n_trials} trials.", "", *table(header, rows)]


def error_on_wrong_support(
    setting: list, share: float, start: str, seed: int, **options: Any
) -> float:
    """Move a share of the support to wrong places, and update on it."""
    samples, truth, codes = Setting(*setting).problem(seed)
    rng, support = np.random.default_rng(seed), codes != 0
    count = round(share * support.sum())
    moved = [rng.choice(np.flatnonzero(side), count, replace=False) for side in (support, ~support)]
    support.flat[np.concatenate(moved)] ^= True
    if start == "random":
        atoms = rng.standard_normal(truth.shape)
    else:
        atoms, _ = blotless.exact_update(samples, support)
    for _ in range(N_UPDATES):
        atoms, _ = blotless.update(samples, support, atoms, **options)
    return blotless.recovery_error(atoms, truth)


def support(lab: Lab) -> list[str]:
    """Figure 6: the updates alone, on a support that is partly wrong."""
    setting, shares = Setting(500).fitted_to(lab), lab.pick([0.0, 0.05, 0.1, 0.2, 0.3], [0.0, 0.1])
    n_trials, starts, rows = lab.count(20, paper=100), ["random", "least-squares"], []
    titles = [f"{start} start" for start in starts]
    with panels(lab.folder / "support.png", titles, "share wrong", "recovery error") as row:
        for axes, start in zip(row, starts, strict=True):
            for name, options in LEARNERS.items():
                cases = [{"setting": setting, "share": r, "start": start} | options for r in shares]
                errors = lab.run(error_on_wrong_support, cases, n_trials)
                axes.plot(shares, errors.mean(axis=1), "o-", label=name, markersize=3)
                rows.append([start, name, *map(with_spread, errors)])
    header = ["Start", "Update", *(f"{share:.0%}" for share in shares)]
    return [f"{setting}, {n_trials} trials, {N_UPDATES} updates.", "", *table(header, rows)]


def blocks(lab: Lab) -> list[str]:
    """Figure 9: the block size."""
    setting, sizes = Setting(200).fitted_to(lab), lab.pick([1, 4, 16, 32, 64], [1, 8])
    n_trials, n_iter = lab.count(20, paper=100), lab.pick(50, 3)
    learners = {f"Blocks of {size}": {"block_size": size} for size in sizes}
    learners["K-SVD"] = LEARNERS["K-SVD"]
    cases = [{"setting": setting, "n_iter": n_iter} | options for options in learners.values()]
    curves = lab.run(learning_curve, cases, n_trials)
    with panels(lab.folder / "blocks.png", [str(setting)], "iteration", "recovery error") as row:
        row[0].plot(range(1, n_iter + 1), curves.mean(axis=1).T, label=list(learners))
    errors = [*map(with_spread, curves[..., -1])]
    return [f"{n_trials} trials, {n_iter} iterations.", "", *table(list(learners), [errors])]
