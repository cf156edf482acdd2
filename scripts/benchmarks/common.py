"""The image sets, the noise, the score and the table format that all benchmarks share."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

import denoise

BUILD = Path(__file__).parents[2] / "build" / "benchmarks"
DOCS = Path(__file__).parents[2] / "docs"


def data_folder() -> Path:
    if "DENOISE_DATA" not in os.environ:
        sys.exit("Set DENOISE_DATA to the folder of image sets that data/README.md describes.")
    return Path(os.environ["DENOISE_DATA"]).resolve()


def load(folder: str, mode: str | None = None) -> list[np.ndarray]:
    """Read a set as 8-bit arrays, in the order of its names; mode "L" turns it grey."""
    paths = sorted((data_folder() / folder).iterdir())
    return [np.asarray(Image.open(path).convert(mode)) for path in paths]


def with_noise(images: Sequence[np.ndarray], sigma: int, seed: int = 0) -> list[np.ndarray]:
    """Add white noise, neither rounded nor clipped, and the same for every method."""
    rng = np.random.default_rng([seed, sigma])
    return [image + sigma * rng.standard_normal(image.shape, np.float32) for image in images]


def channel_axis(image: np.ndarray) -> int | None:
    return -1 if image.ndim == 3 else None


def psnr(clean: np.ndarray, result: np.ndarray) -> float:
    with np.errstate(divide="ignore"):
        return float(peak_signal_noise_ratio(clean, np.clip(result, 0, 255), data_range=255))


def mean_psnr(cleans: Sequence[np.ndarray], results: Iterable[np.ndarray]) -> float:
    return float(np.mean([psnr(*pair) for pair in zip(cleans, results, strict=True)]))


def ours(images: Iterable[np.ndarray], **options: object) -> list[np.ndarray]:
    return [denoise.apply(image, channel_axis=channel_axis(image), **options) for image in images]


def camera_mosaic(height: int, width: int) -> np.ndarray:
    """Return a 16-bit RGB picture of any size, tiled from real noisy photographs."""
    strip = np.hstack(load("camera/noisy")).astype(np.uint16) * 257
    strip = np.vstack([strip, np.roll(strip, 3 * len(strip), axis=1)])[:height, :width]
    return np.pad(strip, [(0, height - len(strip)), (0, width - strip.shape[1]), (0, 0)], "wrap")


def cpu_timed(run: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least processor time of a few runs, and the last run's result."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = run()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    """Return Markdown lines, with floats to two decimals."""
    cells = [
        [f"{c:.2f}" if isinstance(c, float | np.floating) else str(c) for c in row] for row in rows
    ]
    return ["| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *cells]]
