"""Quality against time and memory on one thread."""

import sys
import time

import matplotlib.pyplot as plt
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import DOCS, load, mean_psnr, table, with_noise
from benchmarks.denoisers import DENOISERS
from benchmarks.process import peak_megabytes

Results = dict[str, tuple[float, float]]

SIGMA = 25
RATIOS = [
    ("tuned", "bm3d"),
    ("tuned", "scikit-image NL means"),
    ("tuned, fast", "OpenCV NL means"),
    ("omp", "omp through SPAMS"),
]
ALONE = """
import sys
from benchmarks.common import load, with_noise
from benchmarks.denoisers import DENOISERS
DENOISERS[sys.argv[1]](with_noise(load("set12")[-1:], 25)[0], 25)
"""


def measure() -> list[str]:
    with threadpool_limits(1):
        grey = _race(list(DENOISERS), load("set12"))
        in_colour = [name for name in DENOISERS if "SPAMS" not in name and "BM3DCPU" not in name]
        colour = _race(in_colour, load("kodak")[:2])
    _plot(grey)
    rows = [
        [
            name,
            *grey[name],
            peak_megabytes(sys.executable, "-c", ALONE, name),
            *colour.get(name, ("", "")),
        ]
        for name in DENOISERS
    ]
    ratios = [
        [f"{ours}: times as fast as {peer}"]
        + [f"{run[peer][1] / run[ours][1]:.1f}" if peer in run else "" for run in (grey, colour)]
        for ours, peer in RATIOS
    ]
    header = ["Denoiser", "Grey, dB", "s/MP", "Peak MB", "Colour, dB", "s/MP"]
    return [*table(header, rows), "", *table(["Ratio", "Grey", "Colour"], ratios)]


def _race(names: list[str], cleans: list[np.ndarray]) -> Results:
    """Return each one's PSNR and seconds per megapixel, once warm.

    They take turns on each image, so that a drift in the machine's speed falls on all alike.
    """
    noisy = with_noise(cleans, SIGMA)
    results, seconds = {name: [] for name in names}, dict.fromkeys(names, 0.0)
    for name in names:
        DENOISERS[name](noisy[0][:64, :64], SIGMA)
    for image in noisy:
        for name in names:
            start = time.perf_counter()
            results[name].append(DENOISERS[name](image, SIGMA))
            seconds[name] += time.perf_counter() - start
    megapixels = sum(image.shape[0] * image.shape[1] for image in noisy) / 1e6
    return {n: (mean_psnr(cleans, results[n]), seconds[n] / megapixels) for n in names}


def _plot(results: Results) -> None:
    figure, axes = plt.subplots(figsize=(7, 3.8), layout="constrained")
    for name, (psnr, seconds) in results.items():
        axes.plot(
            seconds, psnr, "o", color="C0" if name in ("tuned", "tuned, fast", "omp") else "0.5"
        )
        axes.annotate(
            name.replace("`", ""), (seconds, psnr), (0, 6), textcoords="offset points", ha="center"
        )
    axes.set(xscale="log", xlabel="Seconds per megapixel, one thread", ylabel="PSNR (dB)")
    axes.set_title(f"Set12, σ = {SIGMA}")
    axes.margins(0.13)
    axes.grid(alpha=0.3)
    figure.savefig(DOCS / "quality-against-time.png", dpi=100)
