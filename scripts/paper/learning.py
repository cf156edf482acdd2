"""BLOTLESS against MOD, K-SVD and SimCO, in the paper's four settings."""

import numpy as np

from paper.lab import Lab
from paper.output import panels, table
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
    return lab.count(4, paper=100)


def mean_curve(lab: Lab, setting: Setting, learner: str) -> np.ndarray:
    case = {"setting": setting, "n_iter": lab.pick(150, 3)} | LEARNERS[learner]
    return lab.run(learning_curve, [case], count(lab))[0].mean(axis=0)


def iterations(lab: Lab) -> list[str]:
    """Figures 7 and 8, a and b: recovery error against iterations."""
    settings, rows = [setting.fitted_to(lab) for setting in SETTINGS], []
    titles = [str(setting) for setting in settings]
    with panels(lab.folder / "iterations.png", titles, "iteration", "recovery error") as row:
        for axes, setting in zip(row, settings, strict=True):
            curves = np.array([mean_curve(lab, setting, learner) for learner in LEARNERS])
            n_iter = curves.shape[1]
            axes.semilogy(range(1, n_iter + 1), curves.T, label=list(LEARNERS))
            cells = [f"{curve[n_iter // 3 - 1]:.3f} / {curve[-1]:.3f}" for curve in curves]
            rows.append([setting, *cells])
    note = f"{count(lab)} trials; the error after {n_iter // 3} / {n_iter} iterations."
    return [note, "", *table(["Setting", *LEARNERS], rows)]


def ladder(lab: Lab, setting: Setting, learner: str) -> dict[int, float]:
    """Final errors from the paper's number of samples up or down to the one that just recovers."""
    errors: dict[int, float] = {}
    rung = 0
    while abs(rung) <= lab.pick(MAX_RUNGS, 1):
        n_samples = round(setting.n_samples * RUNG**rung)
        if n_samples in errors:
            break
        errors[n_samples] = mean_curve(lab, setting._replace(n_samples=n_samples), learner)[-1]
        rung += 1 if errors[n_samples] > RECOVERED else -1
    return dict(sorted(errors.items()))


def crossing(errors: dict[int, float]) -> float:
    """Where the error passes `RECOVERED`, on a straight line in logarithms; NaN if it does not."""
    failed = [n for n, error in errors.items() if error > RECOVERED]
    if len(failed) in (0, len(errors)):
        return np.nan
    ends = [min(errors.keys() - failed), max(failed)]
    logarithm = np.interp(np.log(RECOVERED), np.log([errors[n] for n in ends]), np.log(ends))
    return float(np.exp(logarithm))


def samples(lab: Lab) -> list[str]:
    """Figures 7 and 8, c and d: recovery error against samples."""
    settings, rows = [setting.fitted_to(lab) for setting in SETTINGS], []
    titles = [setting.name for setting in settings]
    with panels(lab.folder / "samples.png", titles, "samples", "recovery error") as row:
        for axes, setting in zip(row, settings, strict=True):
            needs = []
            for learner in LEARNERS:
                errors = ladder(lab, setting, learner)
                axes.semilogy(list(errors), list(errors.values()), "o-", label=learner, ms=3)
                needs.append(crossing(errors))
            axes.axhline(RECOVERED, color="black", linestyle="--")
            ours, *others = needs
            cells = [f"{need:.0f} ({1 - ours / need:.0%})" for need in others]
            cells = ["out of range" if "nan" in cell else cell for cell in [f"{ours:.0f}", *cells]]
            rows.append([setting.name, *cells])
    note = (
        f"{count(lab)} trials; the samples for a mean error of {RECOVERED}, "
        "and the share of them that BLOTLESS saves."
    )
    return [note, "", *table(["Setting", *LEARNERS], rows)]
