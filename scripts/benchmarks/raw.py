"""RAW files: what is gained on simulated sensors, and what a large one costs beside a JPEG."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.common import camera_mosaic, load, table
from benchmarks.process import DENOISE, peak_megabytes, seconds
from made import raws

SENSORS = {"Bayer": "RGGB", "X-Trans": raws.X_TRANS, "Four colours": "GMYC", "Linear DNG": None}
PHOTONS = (200, 2000)  # at white
EXPOSURE = 0.8  # of white, so that little is clipped


def measure() -> list[str]:
    with tempfile.TemporaryDirectory() as scratch:
        return [*_gains(Path(scratch)), "", *_costs(Path(scratch))]


def _gains(folder: Path) -> list[str]:
    pictures = load("kodak")
    rows = [
        [name, *(_gain(folder, pictures, pattern, photons) for photons in PHOTONS)]
        for name, pattern in SENSORS.items()
    ]
    return table(["Sensor", *(f"Gain at {photons} photons, dB" for photons in PHOTONS)], rows)


def _gain(folder: Path, pictures: list[np.ndarray], pattern: str | None, photons: int) -> float:
    """The mean over pictures, with no flags. Errors count by σ, so the shadows count fully."""
    truths = [EXPOSURE * raws.light(picture, pattern) for picture in pictures]
    paths = [folder / f"{number}.dng" for number in range(len(truths))]
    for seed, (path, truth) in enumerate(zip(paths, truths, strict=True)):
        raws.write_dng(path, raws.expose(truth, photons, seed=seed), pattern)
    subprocess.run([*DENOISE, "apply", *paths, "--overwrite"], check=True, capture_output=True)
    gains = []
    for path, truth in zip(paths, truths, strict=True):
        variance = truth * photons + raws.READ_NOISE**2
        before, after = (
            np.mean((raws.shares(each) - truth) ** 2 / variance)
            for each in (path, path.with_suffix(".denoised.dng"))
        )
        gains.append(10 * np.log10(before / after))
    return float(np.mean(gains))


def _costs(folder: Path) -> list[str]:
    picture = (camera_mosaic(4000, 6000) // 257).astype(np.uint8)
    Image.fromarray(picture).save(folder / "a.jpg", quality=95)
    raws.write_nef(folder / "a.nef", raws.expose(raws.light(picture, "RGGB")), "RGGB")
    raws.write_raf(folder / "a.raf", raws.expose(raws.light(picture, raws.X_TRANS)))
    runs = {
        "JPEG to JPEG": ("a.jpg", "b.jpg"),
        "Bayer NEF to DNG": ("a.nef", "b.dng"),
        "X-Trans RAF to DNG": ("a.raf", "b.dng"),
        "Bayer NEF to 16-bit TIFF": ("a.nef", "b.tif"),
    }
    times, peaks = [], []
    for source, target in runs.values():
        flags = ["-o", folder / target, "--overwrite", "--threads", 2]
        peaks.append(peak_megabytes(*DENOISE, "apply", folder / source, *flags))  # and compiles
        times.append(seconds(*DENOISE, "apply", folder / source, *flags))
    rows = zip(runs, times, (time / times[0] for time in times), peaks, strict=True)
    return table(["24 MP, two threads", "Seconds", "Ratio to the JPEG", "Peak, MB"], rows)
