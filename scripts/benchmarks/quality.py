"""PSNR on white noise, beside BM3D."""

import numpy as np

from benchmarks import bm3d_peer
from benchmarks.common import load, mean_psnr, ours, table, with_noise

SETS = {"Set12": ("set12", "L"), "Kodak, grey": ("kodak", "L"), "Kodak, colour": ("kodak", "RGB")}


def measure() -> list[str]:
    rows, faint = [], []
    for name, source in SETS.items():
        cleans = load(*source)
        for sigma in (15, 25, 50):
            noisy = with_noise(cleans, sigma)
            theirs = [bm3d_peer.score(*pair, sigma) for pair in zip(cleans, noisy, strict=True)]
            results = ours(noisy, sigma=sigma)
            wins = sum(
                mean_psnr([c], [r]) > t for c, r, t in zip(cleans, results, theirs, strict=True)
            )
            tuned, bm3d = mean_psnr(cleans, results), float(np.mean(theirs))
            others = [{}, {"sigma": sigma, "fast": True}, {"sigma": sigma, "engine": "omp"}]
            scores = [mean_psnr(cleans, ours(noisy, **options)) for options in others]
            rows.append(
                [name, sigma, bm3d, tuned, f"{tuned - bm3d:+.2f}", f"{wins} of 12", *scores]
            )
        for sigma in (2, 5):
            noisy = with_noise(cleans, sigma)
            results = [ours(noisy, sigma=sigma, engine=engine) for engine in ("tuned", "omp")]
            faint.append([name, sigma, *(mean_psnr(cleans, r) for r in [noisy, *results])])
    header = ["Set", "σ", "`bm3d`", "tuned", "Lead", "Images won", "tuned, no σ", "`--fast`", "omp"]
    return [*table(header, rows), "", *table(["Set", "σ", "Noisy", "tuned", "omp"], faint)]
