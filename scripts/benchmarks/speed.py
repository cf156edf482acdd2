"""Quality against time and memory on one thread, and the distance from the processor's limit."""

import sys
import time
import timeit

import matplotlib.pyplot as plt
import numpy as np
from threadpoolctl import threadpool_limits

import denoise
from benchmarks.common import DOCS, load, mean_psnr, table, with_noise
from benchmarks.denoisers import DENOISERS
from benchmarks.process import peak_megabytes
from denoise.engines import TUNED_STRIDE
from denoise.engines.chains import read_chains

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
        grey, grey_limit = _race(list(DENOISERS), load("set12"))
        colour, colour_limit = _race([n for n in DENOISERS if "SPAMS" not in n], load("kodak")[:4])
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
    runs = [(1, grey, grey_limit), (3, colour, colour_limit)]
    shares = [f"{_work(c) / run['tuned'][1] / limit:.0%} of {limit:.0f}" for c, run, limit in runs]
    ratios.append(["tuned: share of `sgemm`'s GFLOP/s", *shares])
    header = ["Denoiser", "Grey, dB", "s/MP", "Peak MB", "Colour, dB", "s/MP"]
    return [*table(header, rows), "", *table(["Ratio", "Grey", "Colour"], ratios)]


def _race(names: list[str], cleans: list[np.ndarray]) -> tuple[Results, float]:
    """Return each one's PSNR and seconds per megapixel, once warm, and the mean rate of sgemm.

    They take turns on each image, so that a drift in the machine's speed falls on all alike.
    """
    noisy = with_noise(cleans, SIGMA)
    results, seconds, rates = {name: [] for name in names}, dict.fromkeys(names, 0.0), []
    for name in names:
        DENOISERS[name](noisy[0][:64, :64], SIGMA)
    for image in noisy:
        rates.append(_sgemm_rate())
        for name in names:
            start = time.perf_counter()
            results[name].append(DENOISERS[name](image, SIGMA))
            seconds[name] += time.perf_counter() - start
    megapixels = sum(image.shape[0] * image.shape[1] for image in noisy) / 1e6
    scores = {n: (mean_psnr(cleans, results[n]), seconds[n] / megapixels) for n in names}
    return scores, float(np.mean(rates))


def _sgemm_rate() -> float:
    square = np.ones((2000, 2000), np.float32)
    return 2 * 2000**3 / 1e9 / min(timeit.repeat(lambda: square @ square, number=1, repeat=3))


def _work(channels: int) -> float:
    """Count the GFLOP of matrix products that a megapixel needs, with no margins."""
    passes = read_chains(denoise.Dictionary.builtin(channels))["main"].passes
    products = sum(2 * p.analysis.size + p.gate.size + p.synthesis.size for p in passes)
    return 2 * (products - passes[0].analysis.size) / TUNED_STRIDE**2 / 1e3


def _plot(results: Results) -> None:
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
