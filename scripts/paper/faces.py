"""Denoising the ORL faces, and a search for the paper's margin on them."""

import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from skimage.metrics import peak_signal_noise_ratio

import blotless
import denoise
from denoise.engines.omp import denoise_tile
from paper.lab import Lab, MissingInput
from paper.output import table
from paper.planted import LEARNERS

SIZE, N_ATOMS, SPARSITY = 8, 128, 10
LAST_TRAINING_SUBJECT = 30
SIGMAS = (10, 20, 30)
METHODS = ["BLOTLESS", "MOD", "K-SVD", "SimCO"]
# What the paper leaves open, or where its code might differ from its text.
VARIANTS: dict[str, dict[str, Any]] = {
    "As above, random start": {},
    "Start uniform in [0, 1]": {"start": "uniform"},
    "No renewal": {"renew": False},
    "Uniform start, no renewal": {"start": "uniform", "renew": False},
    "Patch means kept": {"centre": False},
    "Means kept, no renewal": {"centre": False, "renew": False},
    "Means kept, uniform start, no renewal": {"centre": False, "start": "uniform", "renew": False},
    "Means kept, data start": {"centre": False, "start": "data"},
    "3 iterations": {"n_iter": 3},
    "200 patches": {"n_patches": 200},
}


def find_faces() -> Path:
    path = Path(os.environ.get("DENOISE_DATA", "data")) / "orl" / "att_faces.zip"
    if not path.exists():
        raise MissingInput(f"{path} is missing; data/README.md says how to set DENOISE_DATA")
    return path


@cache
def split_faces() -> tuple[np.ndarray, np.ndarray]:
    """All faces of the training subjects, and the first face of each of the others."""
    images, subjects = denoise.load_orl(find_faces())
    _, firsts = np.unique(subjects, return_index=True)
    return images[subjects <= LAST_TRAINING_SUBJECT], images[firsts[LAST_TRAINING_SUBJECT:]]


def psnr_on_faces(
    method: str,
    seed: int,
    start: str = "random",
    centre: bool = True,
    renew: bool = True,
    n_iter: int = 20,
    n_patches: int = 500,
) -> list[float]:
    """Mean PSNR at each σ. The seed gives every method the same patches, start and noise."""
    training, tests = split_faces()
    patch_rng, start_rng, noise_rng = np.random.default_rng(seed).spawn(3)
    windows = sliding_window_view(training, (SIZE, SIZE), axis=(1, 2))
    places = tuple(patch_rng.integers(count, size=n_patches) for count in windows.shape[:3])
    patches = windows[places].reshape(n_patches, -1).astype(float)
    if centre:
        patches -= patches.mean(axis=1, keepdims=True)
    atoms = {
        "random": start_rng.standard_normal((N_ATOMS, SIZE**2)),
        "uniform": start_rng.random((N_ATOMS, SIZE**2)),
        "data": patches[:N_ATOMS],
    }[start]
    if renew:
        options = {"method": method, "init": atoms, "n_iter": n_iter}
        atoms = blotless.learn(patches, N_ATOMS, SPARSITY, **options).atoms
    else:
        for _ in range(n_iter):
            codes = blotless.omp(patches, atoms, SPARSITY)
            atoms, _ = blotless.update(patches, codes, atoms, method=method)
    # The atoms go in as learned, with any mean they have, as in Elad and Aharon's own denoiser.
    atoms = atoms.reshape(N_ATOMS, SIZE, SIZE, 1).astype(np.float32)
    return [np.mean([psnr(face, atoms, sigma, noise_rng) for face in tests]) for sigma in SIGMAS]


def psnr(face: np.ndarray, atoms: np.ndarray, sigma: float, rng: np.random.Generator) -> float:
    noisy = (face / sigma + rng.standard_normal(face.shape)).astype(np.float32)
    result = sigma * denoise_tile(noisy[..., None], atoms=atoms, blend=30 / sigma)[..., 0]
    return peak_signal_noise_ratio(face, result.clip(0, 255), data_range=255)


def measure(lab: Lab, variant: dict[str, Any], n_trials: int) -> np.ndarray:
    """PSNR by method, seed and σ."""
    find_faces()
    cases = [LEARNERS[name] | variant | lab.pick({}, {"n_iter": 1}) for name in METHODS]
    return lab.run(psnr_on_faces, cases, n_trials)


def faces(lab: Lab) -> list[str]:
    """Table II: denoising the ORL faces."""
    n_trials, rows = lab.count(5, paper=5), []
    for start, variant in {"random": {}, "data": {"start": "data"}}.items():
        for name, scores in zip(METHODS, measure(lab, variant, n_trials), strict=True):
            cells = [f"{column.mean():.2f} ± {column.std():.2f}" for column in scores.T]
            rows.append([start, name, *cells])
    header = ["Start", "Method", *(f"σ = {sigma}" for sigma in SIGMAS)]
    return [f"PSNR in dB; mean ± deviation over {n_trials} seeds.", "", *table(header, rows)]


def margin(lab: Lab) -> list[str]:
    """Table II again, under each setting that might give the paper's margin."""
    n_trials, rows = lab.count(2, paper=5), []
    for name in lab.pick(list(VARIANTS), ["Means kept, no renewal"]):
        ours, *others = measure(lab, VARIANTS[name], n_trials).mean(axis=(1, 2))
        rows.append([name, f"{ours:.2f}", *(f"{ours - other:+.2f}" for other in others)])
    header = ["Setting", METHODS[0], *(f"Over {name}" for name in METHODS[1:])]
    return [f"PSNR in dB; mean over the three σ and {n_trials} seeds.", "", *table(header, rows)]
