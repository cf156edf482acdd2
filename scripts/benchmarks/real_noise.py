"""Cameras, microscopes and clean photographs, with no flags."""

import numpy as np

from benchmarks.common import load, ours, psnr, table


def measure() -> list[str]:
    pairs, untouched = [], []
    for name in ("phone", "camera", "microscopy"):
        noisy, cleans = load(f"{name}/noisy"), load(f"{name}/clean")
        results = ours(noisy)
        before, after, fast, omp = (
            np.array([psnr(*pair) for pair in zip(cleans, images, strict=True)])
            for images in (noisy, results, ours(noisy, fast=True), ours(noisy, engine="omp"))
        )
        drift = max(abs(r.mean() / n.mean() - 1) for r, n in zip(results, noisy, strict=True))
        means = [scores.mean() for scores in (before, after, fast, omp)]
        pairs.append([name, len(noisy), *means, (after - before).min(), f"{drift:.2%}"])
    for name in ("kodak", "photos-cc0"):
        cleans = load(name, "RGB")
        scores = [psnr(*pair) for pair in zip(cleans, ours(cleans), strict=True)]
        untouched.append([name, len(cleans), float(np.median(scores)), min(scores)])
    header = ["Set", "Pairs", "Noisy", "tuned", "`--fast`", "omp", "Least gain", "Most drift"]
    return [
        *table(header, pairs),
        "",
        *table(["Clean set", "Images", "Median against itself", "Lowest"], untouched),
    ]
