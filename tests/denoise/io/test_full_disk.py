"""A write that is cut short fails, at any length and in any format, and the original survives."""

from contextlib import contextmanager

import numpy as np
import pytest

from denoise import DenoiseError, io
from denoise.io.formats import FORMATS

resource = pytest.importorskip("resource")

WRITTEN = [f for f in FORMATS.values() if not (f.comes_back_as or f.markers or f.name == "DICOM")]


@contextmanager
def room_for(n_bytes):
    """As `ulimit -f` does. Python ignores the signal, so a write comes up short and then fails."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("entry", WRITTEN, ids=lambda entry: entry.name)
def test_a_cut_write_fails_and_leaves_the_original(entry, tmp_path):
    dtype = "uint8" if "uint8" in entry.dtypes or not entry.dtypes else entry.dtypes[0]
    pixels = np.random.default_rng(0).integers(0, 256, (150, 160)).astype(dtype)
    image = io.Image(pixels, "YX")
    path = tmp_path / f"image{entry.suffixes[0]}"
    io.write(path, image)
    original = path.read_bytes()
    for length in np.linspace(0, len(original) - 8, 12, dtype=int):
        with room_for(length), pytest.raises(DenoiseError, match="File too large"):
            io.write(path, image, overwrite=True)
        assert path.read_bytes() == original
        assert list(tmp_path.iterdir()) == [path]
