"""The whole command's peak memory on large files."""

import tempfile
from pathlib import Path

import numpy as np
import tifffile

from benchmarks.common import camera_mosaic, load, table
from benchmarks.process import DENOISE, peak_megabytes


def measure() -> list[str]:
    plane = np.tile(load("microscopy/clean")[0], (4, 4)).astype(np.float32)
    shape, rng = (120, *plane.shape), np.random.default_rng(0)
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        photo, stack = Path(scratch, "photo.tif"), Path(scratch, "stack.tif")
        tifffile.imwrite(photo, camera_mosaic(4000, 6000))
        planes = (
            plane + 10 * rng.standard_normal(plane.shape, np.float32) for _ in range(shape[0])
        )
        tifffile.imwrite(stack, planes, shape=shape, dtype=plane.dtype)
        for name, path, flags in [
            ("24 MP of 16-bit RGB, no flags", photo, []),
            ("120 planes of 2048 × 2048 float32, together, `--fast`", stack, ["--fast"]),
        ]:
            peak = peak_megabytes(*DENOISE, "apply", path, "--threads", 2, *flags)
            rows.append([name, round(path.stat().st_size / 1e6), peak])
    return table(["TIFF, two threads", "File, MB", "Peak, MB"], rows)
