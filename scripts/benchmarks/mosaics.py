"""Kodak as Bayer mosaics: the network for all four colours, beside the four planes apart."""

from dataclasses import replace

import numpy as np

import denoise
from benchmarks.common import load, mean_psnr, table, with_noise
from made import raws

PHOTONS = 200  # at white


def measure() -> list[str]:
    cleans = [raws.mosaic(picture, "RGGB") for picture in load("kodak")]
    rng, scale = np.random.default_rng(0), 255 / PHOTONS
    shots = [scale * rng.normal(rng.poisson(clean / scale), raws.READ_NOISE) for clean in cleans]
    cases = {f"White, σ = {sigma} given": (with_noise(cleans, sigma), sigma) for sigma in (10, 25)}
    cases[f"Shot and read noise, {PHOTONS} photons, no σ"] = shots, None

    whole = denoise.Dictionary.builtin()
    apart = replace(
        whole, tuning={k: a for k, a in whole.tuning.items() if not k.startswith("bayer")}
    )
    rows = [
        [
            name,
            *(
                mean_psnr(cleans, (denoise.apply(x, each, sigma, mosaic="RGGB") for x in noisy))
                for each in (apart, whole)
            ),
        ]
        for name, (noisy, sigma) in cases.items()
    ]
    return table(["Noise", "Four planes apart, dB", "Together, dB"], rows)
