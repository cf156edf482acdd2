"""A long recording in HDF5 for its peak memory, and a DICOM series for what its volume gains."""

import subprocess
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pydicom
import tifffile

from benchmarks.common import data_folder, load, table
from benchmarks.process import DENOISE, peak_megabytes

FRAMES = 4000


def write_recording(path: Path, dtype: str = "uint16", frames: int = FRAMES) -> None:
    """A field whose brightness swells and fades, in chunks of sixteen frames."""
    field, rng = 8 * load("microscopy/clean")[0].astype(np.float32), np.random.default_rng(0)
    with h5py.File(path, "w") as root:
        film = root.create_dataset("film", (frames, *field.shape), dtype, chunks=(16, 128, 128))
        for start in range(0, frames, 16):
            gains = 1 + np.sin(np.arange(start, min(start + 16, frames), dtype="f4") / 20) / 4
            clean = 500 + gains[:, None, None] * field
            film[start : start + 16] = clean + 80 * rng.standard_normal(clean.shape, np.float32)


def series_psnr(*flags: str) -> float:
    """The truth's greatest value is the peak."""
    truth = tifffile.imread(data_folder() / "series/ct_truth.tif").astype(float)
    with tempfile.TemporaryDirectory() as scratch:
        command = [*DENOISE, "apply", str(data_folder() / "series/ct"), "-o", scratch, *flags]
        subprocess.run(command, check=True, capture_output=True)
        slices = [pydicom.dcmread(path) for path in Path(scratch).iterdir()]
    slices.sort(key=lambda each: each.ImagePositionPatient[2])
    error = np.mean(np.square([each.pixel_array for each in slices] - truth))
    return 10 * np.log10(truth.max() ** 2 / error)


def measure() -> list[str]:
    gains = [["Slice by slice", series_psnr("--planes", "apart")], ["As a volume", series_psnr()]]
    with tempfile.TemporaryDirectory() as scratch:
        write_recording(path := Path(scratch, "film.h5"))
        peak = peak_megabytes(*DENOISE, "apply", path, "--threads", 2)
        row = [f"{FRAMES} frames of 512 × 512, 16 bits", round(path.stat().st_size / 1e6), peak]
    return [
        *table(["A CT series of 16 files", "PSNR, dB"], gains),
        "",
        *table(["HDF5, two threads, no flags", "File, MB", "Peak, MB"], [row]),
    ]
