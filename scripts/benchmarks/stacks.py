"""Stacks: beside bm4d on white noise, on real repeated shots, and what leaks between planes."""

from functools import partial

import numpy as np
import tifffile

import denoise
from benchmarks.common import data_folder, load, psnr, table, with_noise
from benchmarks.remembered import remembered
from denoise.report.methods import timed
from denoise.report.peers import volume_matching

SIGMAS = (10, 20, 40)


def measure() -> list[str]:
    return [*_white_noise(), "", _speed(), "", *_repeats(), "", *_leaks()]


def _read(folder: str) -> dict[str, np.ndarray]:
    paths = sorted((data_folder() / "stacks" / folder).iterdir())
    return {path.stem: tifffile.imread(path) for path in paths}


def _ours(stack: np.ndarray, **options: object) -> np.ndarray:
    return denoise.apply(stack, axes="ZYX", threads=1, **options)


def bm4d(noisy: np.ndarray, sigma: float) -> np.ndarray:
    return volume_matching(noisy[..., None], sigma)[..., 0]


def _white_noise() -> list[str]:
    stacks, rows = _read("clean"), []
    for sigma in SIGMAS:
        scores = []
        for clean, noisy in zip(
            stacks.values(), with_noise(list(stacks.values()), sigma), strict=True
        ):
            results = [remembered(bm4d, noisy, sigma), _ours(noisy, sigma=sigma), _ours(noisy)]
            results.append(_ours(noisy, sigma=sigma, planes="apart"))
            scores.append([psnr(clean, result) for result in results])
        if sigma == 20:
            rows += [[name, sigma, *row] for name, row in zip(stacks, scores, strict=True)]
        rows.append(["Mean", sigma, *np.mean(scores, axis=0)])
    return table(["Stack", "σ", "`bm4d`", "tuned", "tuned, no σ", "Plane by plane"], rows)


def _speed(sigma: float = 20) -> str:
    """Time both on every stack, in turns."""
    turns = []
    for noisy in with_noise(list(_read("clean").values()), sigma):
        turns.append([timed(partial(run, noisy, sigma=sigma))[1] for run in (bm4d, _ours)])
    theirs, ours = np.mean(turns, axis=0)
    return (
        f"At σ = {sigma} the mean stack takes `bm4d` {theirs:.1f} s, and us {ours:.2f} s: "
        f"{theirs / ours:.0f} times as fast."
    )


def _repeats() -> list[str]:
    rows = []
    for (name, noisy), clean in zip(
        _read("repeats/noisy").items(), _read("repeats/clean").values(), strict=True
    ):
        truth = np.broadcast_to(clean, noisy.shape)
        apart, together = (psnr(truth, _ours(noisy, planes=how)) for how in ("apart", "auto"))
        rows.append([name, apart, together, together - apart])
    rows.append(["Mean", *np.mean([row[1:] for row in rows], axis=0)])
    return table(["Four shots, no flags", "Plane by plane", "Together", "Gain"], rows)


def _leaks() -> list[str]:
    rng, pictures = np.random.default_rng(0), [image[:256, :256] for image in load("set12")]
    still = np.repeat([pictures[1] / 2.0 + 40], 16, axis=0)
    y, x = np.indices(still.shape[1:]) % 32 - 16
    rows = []
    for width in (1.0, 1.5, 2.5):
        flashes = np.zeros(still.shape)
        flashes[8] = 5 * 20 * np.exp(-(y**2 + x**2) / (2 * width**2))
        result = _ours(still + flashes + rng.normal(0, 20, still.shape), sigma=20)
        heights = (result - still)[:, 16::32, 16::32].mean(axis=(1, 2)) / flashes.max()
        found = f"keeps {heights[8]:.0%}, and puts {max(heights[7], heights[9]):.0%} in a neighbour"
        rows.append([f"A flash of five deviations, a Gaussian of {width} pixels", found])
    bleaching = still * 0.9 ** np.arange(16)[:, None, None]
    noisy = bleaching + rng.normal(0, 20, still.shape)
    drift = abs(_ours(noisy, sigma=20).mean(axis=(1, 2)) / noisy.mean(axis=(1, 2)) - 1).max()
    rows.append(["Bleaching by a tenth in each frame", f"no frame's mean moves over {drift:.2%}"])
    unrelated = np.array(pictures)
    noisy = unrelated + rng.normal(0, 20, unrelated.shape)
    apart, auto = (psnr(unrelated, _ours(noisy, sigma=20, planes=how)) for how in ("apart", "auto"))
    rows.append(["Unrelated pictures called a z-stack", f"loses {apart - auto:.2f} dB"])
    return table(["Case", "Result"], rows)
