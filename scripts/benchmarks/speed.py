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
        grey = {name: _run(name, load("set12")) for name in DENOISERS}
        colour = {name: _run(name, load("kodak")[:1]) for name in DENOISERS if "SPAMS" not in name}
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


def _run(name: str, cleans: list[np.ndarray]) -> tuple[float, float]:
    """Return the PSNR and the seconds per megapixel, once imports and compiling are done."""
    noisy = with_noise(cleans, SIGMA)
    DENOISERS[name](noisy[0][:64, :64], SIGMA)
    start = time.perf_counter()
    results = [DENOISERS[name](image, SIGMA) for image in noisy]
    megapixels = sum(image.shape[0] * image.shape[1] for image in noisy) / 1e6
    return mean_psnr(cleans, results), (time.perf_counter() - start) / megapixels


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
