"""A seeded sweep for harm: kinds of picture × kinds and levels of noise × defects, with no flags.

The estimate was fitted to none of these photographs or spots, but to print and lattices like these.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter
from skimage import data

import denoise
from benchmarks.common import table
from building import patterns
from made import noises

SIDE = 160
PICTURES = ["photograph", "print", "lattice", "spots", "smooth"]
NOISES = ["white", "heavy_tailed", "photons", "counts", "speckle", "blurred", "blotchy"]
LEVELS = [0.015, 0.05, 0.15]  # Deviations, where the picture spans about 1.
DEFECTS = ["none", "stuck", "stripes", "gaps"]
COMMON_NOISES = ["white", "photons", "blurred"]
VARIANTS = ["uneven", "scattered_gaps", "fills", "gains_by_plane", "turned"]
CASES = [
    *product(PICTURES, NOISES, LEVELS, DEFECTS),
    *product(PICTURES, COMMON_NOISES, LEVELS, VARIANTS),
    *product(["no_picture"], NOISES, LEVELS, ["none"]),
]
WORSE, DRIFT = -0.1, 0.02  # What counts as harm, in decibels and in brightness.


class Outcome(NamedTuple):
    gain: float
    drift: float


def picture(kind: str, rng: np.random.Generator) -> np.ndarray:
    """Return (SIDE, SIDE, C) values from about 0.05 to 0.95."""
    if kind == "photograph":
        name = rng.choice(["camera", "astronaut", "coffee", "chelsea", "coins", "rocket"])
        whole = np.atleast_3d(getattr(data, name)()) / 255
        top, left = (rng.integers(length - SIDE) for length in whole.shape[:2])
        tones = whole[top : top + SIDE, left : left + SIDE]
    elif kind == "smooth":
        tones = gaussian_filter(rng.normal(size=(SIDE, SIDE)), rng.uniform(5, 25))
        tones = (tones - tones.min()) / np.ptp(tones)
    elif kind == "no_picture":
        tones = np.full((SIDE, SIDE), 0.5)
    elif kind == "print":
        tones = 1 - patterns.print_(SIDE, rng)
    else:
        tones = getattr(patterns, kind)(SIDE, rng)
    return 0.05 + 0.9 * np.atleast_3d(tones)


def with_noise(clean: np.ndarray, noise: str, level: float, rng: np.random.Generator) -> np.ndarray:
    if noise != "counts":
        return getattr(noises, noise)(clean, level, rng)
    photon = clean.mean() * (level / LEVELS[0]) ** 2 / 3  # From 3 photons a pixel down to 0.03.
    return photon * rng.poisson(clean / photon)


def make_case(number: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return one of `CASES`, clean and noisy, and the pixels to score: all but the defects."""
    kind, noise, level, defect = CASES[number]
    rng = np.random.default_rng([14, number])
    clean = picture(kind, rng)
    noisy, scored = with_noise(clean, noise, level, rng), np.ones(clean.shape, bool)
    if defect == "stuck":
        scored = rng.random(clean.shape) > 0.001
        noisy[~scored] = 300
    elif defect == "stripes":
        noisy += rng.normal(0, level / 2, (SIDE, 1, 1))
    elif defect == "gaps":
        scored[gaussian_filter(rng.normal(size=(SIDE, SIDE)), 6) > 0.04] = False
        noisy[~scored] = np.nan
    elif defect == "scattered_gaps":
        scored[rng.random((SIDE, SIDE)) < rng.choice([0.01, 0.2, 0.5])] = False
        noisy[~scored] = np.nan
    elif defect == "fills":
        scored[gaussian_filter(rng.normal(size=(SIDE, SIDE)), rng.choice([2, 20])) > 0.01] = False
        noisy[~scored] = rng.choice([0, 0.5, 4])
    elif defect == "uneven":
        noisy = clean + (noisy - clean) * noises.unevenness(clean, rng)
    elif defect == "gains_by_plane":
        noisy = np.stack(
            [with_noise(clean, noise, level * g, rng) for g in rng.uniform(0.4, 1.6, 4)]
        )
        clean, scored = (np.broadcast_to(each, noisy.shape) for each in (clean, scored))
    elif defect == "turned":
        turns = rng.integers(4)
        clean, noisy = (np.rot90(each[::-1], turns) for each in (clean, noisy))
    return clean, noisy, scored


def outcome(number: int, **options: object) -> Outcome:
    clean, noisy, scored = make_case(number)
    result = denoise.apply(noisy, axes="TYXS"[-noisy.ndim :], **options)
    before, after = (np.mean((image - clean)[scored] ** 2) for image in (noisy, result))
    return Outcome(10 * np.log10(before / after), result[scored].mean() / noisy[scored].mean() - 1)


def measure() -> list[str]:
    gains, drifts = np.transpose([outcome(number) for number in range(len(CASES))])
    rows = []
    for place, kinds in ((0, [*PICTURES, "no_picture"]), (1, NOISES), (3, DEFECTS[1:] + VARIANTS)):
        for kind in kinds:
            chosen = np.array([case[place] == kind for case in CASES])
            gain, drift = gains[chosen], abs(drifts[chosen])
            harmed = np.sum((gain < WORSE) | (drift > DRIFT))
            name = kind.replace("_", " ")
            rows.append(
                [name, len(gain), np.median(gain), gain.min(), f"{drift.max():.1%}", harmed]
            )
    return table(["With", "Cases", "Median gain", "Least gain", "Most drift", "Harmed"], rows)
