"""Quality against time and memory on one thread, and the distance from the processor's limit."""

import sys
import time
import timeit
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
from threadpoolctl import threadpool_limits

import denoise
from benchmarks.common import DOCS, load, mean_psnr, table, with_noise
from benchmarks.denoisers import DENOISERS
from benchmarks.process import peak_megabytes
from denoise.engines import tuned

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
        colour = _race([name for name in DENOISERS if "SPAMS" not in name], load("kodak")[:1])
        limit = _sgemm_rate()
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
    shares = [_work(c) / run["tuned"][1] / limit for c, run in ((1, grey), (3, colour))]
    ratios.append([f"tuned: share of `sgemm`'s {limit:.0f} GFLOP/s", *(f"{s:.0%}" for s in shares)])
    header = ["Denoiser", "Grey, dB", "s/MP", "Peak MB", "Colour, dB", "s/MP"]
    return [*table(header, rows), "", *table(["Ratio", "Grey", "Colour"], ratios)]


def _race(names: list[str], cleans: list[np.ndarray]) -> dict[str, tuple[float, float]]:
    """Return each one's PSNR and seconds per megapixel, once imports and compiling are done.

    They take turns on each image, so that a drift in the machine's speed falls on all alike.
    """
    noisy = with_noise(cleans, SIGMA)
    results, seconds = {name: [] for name in names}, dict.fromkeys(names, 0.0)
    for name in names:
        DENOISERS[name](noisy[0][:64, :64], SIGMA)
    for image, name in product(noisy, names):
        start = time.perf_counter()
        results[name].append(DENOISERS[name](image, SIGMA))
        seconds[name] += time.perf_counter() - start
    megapixels = sum(image.shape[0] * image.shape[1] for image in noisy) / 1e6
    return {name: (mean_psnr(cleans, results[name]), seconds[name] / megapixels) for name in names}


def _sgemm_rate() -> float:
    square = np.ones((2000, 2000), np.float32)
    return 2 * 2000**3 / 1e9 / min(timeit.repeat(lambda: square @ square, number=1, repeat=5))


def _work(channels: int) -> float:
    """Count the GFLOP of matrix products that a megapixel needs, with no margins."""
    passes = tuned.passes(denoise.Dictionary.builtin(channels))
    products = sum(2 * p.analysis.size + p.gate.size + p.synthesis.size for p in passes)
    return 2 * (products - passes[0].analysis.size) / tuned.STRIDE**2 / 1e3


def _plot(results: dict[str, tuple[float, float]]) -> None:
    figure, axes = plt.subplots(figsize=(7, 3.8), layout="constrained")
    for name, (psnr, seconds) in results.items():
        axes.plot(
            seconds, psnr, "o", color="C0" if name in ("tuned", "tuned, fast", "omp") else "0.5"
        )
        axes.annotate(name, (seconds, psnr), (0, 6), textcoords="offset points", ha="center")
    axes.set(xscale="log", xlabel="Seconds per megapixel, one thread", ylabel="PSNR (dB)")
    axes.set_title(f"Set12, σ = {SIGMA}")
    axes.margins(0.13)
    axes.grid(alpha=0.3)
    figure.savefig(DOCS / "quality-against-time.png", dpi=100)
