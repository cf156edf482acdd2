"""BLOTLESS against MOD, K-SVD and SimCO, in the paper's four settings."""

import numpy as np

from paper.lab import Lab
from paper.output import panels, table, with_spread
from paper.planted import LEARNERS, Setting, learning_curve

SETTINGS = [
    Setting(400),
    Setting(600, n_atoms=128),
    Setting(500, snr=15),
    Setting(700, n_atoms=128, snr=15),
]
# The mean error that counts as recovery. The paper names none, and all methods level off near 0.05.
RECOVERED = 0.1
RUNG = 1.25  # The ratio between one number of samples and the next.
MAX_RUNGS = 6


def count(lab: Lab) -> int:
    return lab.count(20, paper=100)


def curves_of(lab: Lab, setting: Setting, learner: str) -> np.ndarray:
    case = {"setting": setting, "n_iter": lab.pick(150, 3)} | LEARNERS[learner]
    return lab.run(learning_curve, [case], count(lab))[0]


def iterations(lab: Lab) -> list[str]:
    """Figures 7 and 8, a and b: recovery error against iterations."""
    settings, rows = [setting.fitted_to(lab) for setting in SETTINGS], []
    titles = [str(setting) for setting in settings]
    with panels(lab.folder / "iterations.png", titles, "iteration", "recovery error") as row:
        for axes, setting in zip(row, settings, strict=True):
            curves = np.array([curves_of(lab, setting, learner) for learner in LEARNERS])
            n_iter = curves.shape[2]
            axes.semilogy(range(1, n_iter + 1), curves.mean(axis=1).T, label=list(LEARNERS))
            rows += [
                [setting, n, *map(with_spread, curves[..., n - 1])] for n in (n_iter // 3, n_iter)
            ]
    return [f"{count(lab)} trials.", "", *table(["Setting", "Iterations", *LEARNERS], rows)]


def ladder(lab: Lab, setting: Setting, learner: str) -> dict[int, np.ndarray]:
    """Final errors from the paper's number of samples up or down to the one that just recovers."""
    errors: dict[int, np.ndarray] = {}
    rung = 0
    while abs(rung) <= lab.pick(MAX_RUNGS, 1):
        n_samples = round(setting.n_samples * RUNG**rung)
        if n_samples in errors:
            break
        errors[n_samples] = curves_of(lab, setting._replace(n_samples=n_samples), learner)[:, -1]
        rung += 1 if errors[n_samples].mean() > RECOVERED else -1
    return dict(sorted(errors.items()))


def crossing(errors: dict[int, float]) -> float:
    """Where the error passes `RECOVERED`, on a straight line in logarithms; NaN if it does not."""
    failed = [n for n, error in errors.items() if error > RECOVERED]
    if len(failed) in (0, len(errors)):
        return np.nan
    ends = [min(errors.keys() - failed), max(failed)]
    logarithm = np.interp(np.log(RECOVERED), np.log([errors[n] for n in ends]), np.log(ends))
    return float(np.exp(logarithm))


def standard_error(trials: dict[int, np.ndarray]) -> float:
    """That of the crossing, from the mean errors' at the rungs around it."""
    means = {n: found.mean() for n, found in trials.items()}
    if np.isnan(need := crossing(means)):
        return np.nan
    ends = sorted(trials, key=lambda n: abs(np.log(n / need)))[:2]
    slope = np.log(means[ends[0]] / means[ends[1]]) / np.log(ends[0] / ends[1])
    relative = np.mean([trials[n].std() / means[n] / np.sqrt(len(trials[n])) for n in ends])
    return float(need * relative / abs(slope))


def samples(lab: Lab) -> list[str]:
    """Figures 7 and 8, c and d: recovery error against samples."""
    settings, rows = [setting.fitted_to(lab) for setting in SETTINGS], []
    titles = [setting.name for setting in settings]
    with panels(lab.folder / "samples.png", titles, "samples", "recovery error") as row:
        for axes, setting in zip(row, settings, strict=True):
            needs, doubts = [], []
            for learner in LEARNERS:
                trials = ladder(lab, setting, learner)
                errors = {n: found.mean() for n, found in trials.items()}
                doubts.append(standard_error(trials))
                axes.semilogy(list(errors), list(errors.values()), "o-", label=learner, ms=3)
                needs.append(crossing(errors))
            axes.axhline(RECOVERED, color="black", linestyle="--")
            cells = [f"{need:.0f} ± {doubt:.0f}" for need, doubt in zip(needs, doubts, strict=True)]
            for k in range(1, len(cells)):
                cells[k] += f" ({1 - needs[0] / needs[k]:.0%})"
            cells = ["out of range" if "nan" in cell else cell for cell in cells]
            rows.append([setting.name, *cells])
    note = (
        f"{count(lab)} trials; the samples for a mean error of {RECOVERED} ± their standard error, "
        "and the share of them that BLOTLESS saves."
    )
    return [note, "", *table(["Setting", *LEARNERS], rows)]
