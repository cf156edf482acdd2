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
SCOUTS = 4  # So many trials look for the rungs where recovery begins. All trials then run on those.
RESAMPLES = 1000

Ladder = dict[int, np.ndarray]  # The final error of each trial, by the number of samples.


def count(lab: Lab) -> int:
    return lab.count(20, paper=100)


def curves(lab: Lab, setting: Setting, learner: str, n_trials: int) -> np.ndarray:
    """The recovery error, by trial and iteration."""
    case = {"setting": setting, "n_iter": lab.pick(150, 3)} | LEARNERS[learner]
    return lab.run(learning_curve, [case], n_trials)[0]


def iterations(lab: Lab) -> list[str]:
    """Figures 7 and 8, a and b: recovery error against iterations."""
    settings, rows = [setting.fitted_to(lab) for setting in SETTINGS], []
    titles = [str(setting) for setting in settings]
    with panels(lab.folder / "iterations.png", titles, "iteration", "recovery error") as row:
        for axes, setting in zip(row, settings, strict=True):
            errors = np.array([curves(lab, setting, learner, count(lab)) for learner in LEARNERS])
            n_iter = errors.shape[2]
            axes.semilogy(range(1, n_iter + 1), errors.mean(axis=1).T, label=list(LEARNERS))
            for after in (n_iter // 3, n_iter):
                rows.append([setting, after, *map(with_spread, errors[:, :, after - 1])])
    return [f"{count(lab)} trials.", "", *table(["Setting", "Iterations", *LEARNERS], rows)]


def climb(
    lab: Lab, setting: Setting, learner: str, n_trials: int, rung: int = 0
) -> tuple[Ladder, int]:
    """Go up or down from a rung to the one that just recovers, and say where that ended.

    Rung 0 is the paper's number of samples.
    """
    ladder: Ladder = {}
    last = rung
    while abs(rung) <= lab.pick(MAX_RUNGS, 1):
        n_samples = round(setting.n_samples * RUNG**rung)
        if n_samples in ladder:
            break
        errors = curves(lab, setting._replace(n_samples=n_samples), learner, n_trials)[:, -1]
        ladder[n_samples], last = errors, rung
        rung += 1 if errors.mean() > RECOVERED else -1
    return ladder, last


def crossing(ladder: Ladder) -> tuple[float, float]:
    """Where the mean error passes `RECOVERED`, on a straight line in logarithms; NaN if nowhere.

    With it comes its standard error, from resampling the trials.
    """
    failed = [n for n, errors in ladder.items() if errors.mean() > RECOVERED]
    if len(failed) in (0, len(ladder)):
        return np.nan, np.nan
    few, enough = max(failed), min(ladder.keys() - failed)

    def need(trials: np.ndarray) -> np.ndarray:
        above, below = (np.log(ladder[n][trials].mean(axis=-1) / RECOVERED) for n in (few, enough))
        return few * (enough / few) ** (above / (above - below))

    n_trials = len(ladder[few])
    resampled = need(np.random.default_rng(0).integers(n_trials, size=(RESAMPLES, n_trials)))
    low, high = np.quantile(resampled, [0.16, 0.84])
    return float(need(np.arange(n_trials))), float(high - low) / 2


def samples(lab: Lab) -> list[str]:
    """Figures 7 and 8, c and d: recovery error against samples."""
    settings, rows = [setting.fitted_to(lab) for setting in SETTINGS], []
    titles = [setting.name for setting in settings]
    with panels(lab.folder / "samples.png", titles, "samples", "recovery error") as row:
        for axes, setting in zip(row, settings, strict=True):
            needs = []
            for learner in LEARNERS:
                scouted, rung = climb(lab, setting, learner, min(SCOUTS, count(lab)))
                ladder, _ = climb(lab, setting, learner, count(lab), rung)
                means = sorted((n, errors.mean()) for n, errors in (scouted | ladder).items())
                axes.semilogy(*zip(*means, strict=True), "o-", label=learner, ms=3)
                needs.append(crossing(ladder))
            axes.axhline(RECOVERED, color="black", linestyle="--")
            cells = [f"{need:.0f} ± {error:.0f}" for need, error in needs]
            for k, (need, _) in enumerate(needs[1:], start=1):
                cells[k] += f" ({1 - needs[0][0] / need:.0%})"
            rows.append([setting.name, *("out of range" if "nan" in c else c for c in cells)])
    note = (
        f"{count(lab)} trials; the samples for a mean error of {RECOVERED} ± their standard error, "
        "and the share of them that BLOTLESS saves."
    )
    return [note, "", *table(["Setting", *LEARNERS], rows)]
