"""Beyond the paper: the lasso start against the ℓ1 learners."""

from importlib.util import find_spec
from itertools import compress

import blotless
from paper.lab import Lab, MissingInput
from paper.output import table
from paper.planted import LEARNERS, Setting
from paper.rivals import RIVALS

SETTINGS = [
    Setting(250),
    Setting(400, n_atoms=128),
    Setting(600, n_atoms=128),
    Setting(500, snr=15),
]
FINISHERS = ["BLOTLESS", "MOD", "K-SVD"]
N_PILOTS = 3


def error_from_lasso(setting: list, method: str, seed: int) -> float:
    samples, truth, _ = Setting(*setting).problem(seed)
    atoms = blotless.learn(samples, len(truth), method=method, init="lasso", seed=seed).atoms
    return blotless.recovery_error(atoms, truth)


def error_of_rival(setting: list, rival: str, penalty: float, seed: int) -> float:
    samples, truth, _ = Setting(*setting).problem(seed)
    return blotless.recovery_error(RIVALS[rival][0](samples, len(truth), penalty, seed), truth)


def at_best_penalty(lab: Lab, setting: Setting, rival: str, n_trials: int) -> str:
    """Try every penalty on the first trials, and those within twice the best error on all."""
    cases = [{"setting": setting, "rival": rival, "penalty": p} for p in RIVALS[rival][1]]
    pilots = lab.run(error_of_rival, cases, min(N_PILOTS, n_trials)).mean(axis=1)
    cases = list(compress(cases, pilots <= 2 * pilots.min()))
    errors = lab.run(error_of_rival, cases, n_trials).mean(axis=1)
    return f"{errors.min():#.2g} (λ = {cases[errors.argmin()]['penalty']})"


def lasso(lab: Lab) -> list[str]:
    """Not in the paper: init="lasso" against SPAMS and scikit-learn."""
    if not (find_spec("spams") and find_spec("sklearn")):
        raise MissingInput("it needs SPAMS and scikit-learn: pip install '.[benchmark]'")
    n_trials, rows = lab.count(10, paper=100), []
    for setting in [setting.fitted_to(lab) for setting in lab.pick(SETTINGS, SETTINGS[:1])]:
        cases = [{"setting": setting} | LEARNERS[name] for name in FINISHERS]
        rows.append([setting, *lab.run(error_from_lasso, cases, n_trials).mean(axis=1)])
        rows[-1] += [at_best_penalty(lab, setting, rival, n_trials) for rival in RIVALS]
    header = ["Setting", *(f"Lasso, then {name}" for name in FINISHERS), *RIVALS]
    return [f"{n_trials} trials.", "", *table(header, rows)]
