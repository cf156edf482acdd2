from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import tifffile


class Result(NamedTuple):
    pixels: np.ndarray
    notes: str
    record: dict


@pytest.fixture
def through(run_apply):
    """Send pixels through `denoise apply` as a TIFF, and return them with the notes."""

    def run(pixels, *flags, **tiff):
        tiff = {"photometric": "rgb" if pixels.shape[-1] in (3, 4) else "minisblack"} | tiff
        tifffile.imwrite("a.tif", pixels, **tiff)
        result = run_apply("a.tif", "--json", "--overwrite", *flags)
        (record,) = result.records
        assert all(note in result.err for note in record["notes"])
        return Result(tifffile.imread(Path(record["output"])), "\n".join(record["notes"]), record)

    return run


@pytest.fixture(scope="session")
def gain():
    """By how many decibels a result is nearer the truth than the input was."""

    def measure(clean, noisy, result, where=...):
        before, after = (np.mean((1.0 * x[where] - clean[where]) ** 2) for x in (noisy, result))
        return 10 * np.log10(before / after)

    return measure
