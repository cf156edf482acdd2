"""A write that is cut short fails, at any length and in any format, and the original survives."""

from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from denoise import DenoiseError, io
from denoise.io.formats import FORMATS

resource = pytest.importorskip("resource")

WRITTEN = [f for f in FORMATS.values() if not (f.comes_back_as or f.own_only or f.series)]
CASES = [(f"a{entry.suffixes[0]}", entry, "YX") for entry in WRITTEN]
CASES += [(f"stack{entry.suffixes[0]}", entry, "ZYX") for entry in WRITTEN if entry.stacks]
CASES += [(f"a{entry.suffixes[0]}.gz", entry, "ZYX") for entry in WRITTEN if entry.gzip]


@contextmanager
def room_for(n_bytes):
    """As `ulimit -f` does. Python ignores the signal, so a write comes up short and then fails."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def lengths(files, count):
    """Limits that the largest of these files passes, up to its very last byte."""
    return np.linspace(0, max(map(len, files.values())) - 1, count, dtype=int)


@pytest.mark.parametrize(("name", "entry", "axes"), CASES, ids=[case[0] for case in CASES])
def test_a_cut_write_fails_and_leaves_the_original(tmp_path, files_in, name, entry, axes):
    dtype = "uint8" if "uint8" in entry.dtypes or not entry.dtypes else entry.dtypes[0]
    shape = (150, 160) if axes == "YX" else (5, 50, 90)
    image = io.Image(np.random.default_rng(0).integers(0, 256, shape).astype(dtype), axes)
    io.write(tmp_path / name, image)
    original = files_in(tmp_path)
    for length in lengths(original, 12):
        with room_for(length), pytest.raises(DenoiseError, match="File too large"):
            io.write(tmp_path / name, image, overwrite=True)
        assert files_in(tmp_path) == original


def write_series(pixels):
    pydicom = pytest.importorskip("pydicom")
    for index, page in enumerate(pixels):
        dataset = pydicom.Dataset()
        dataset.SOPClassUID, dataset.SeriesInstanceUID = pydicom.uid.CTImageStorage, "1.2.3"
        dataset.set_pixel_data(page, "MONOCHROME2", 8)
        dataset.ImageOrientationPatient = [1, 0, 0, 0, 1, 0]
        dataset.ImagePositionPatient = [0, 0, index]
        dataset.ImageComments = "x" * 500 * index  # so that the first files fit
        pydicom.dcmwrite(f"in/{index}.dcm", dataset, enforce_file_format=True)


@pytest.mark.parametrize("suffix", [".jpg", ".bmp", ".tif", ".zarr", ".h5", ".img", ".dcm"])
def test_the_command_fails_in_one_line_and_leaves_the_input_that_it_was_to_replace(
    run_apply, files_in, random_pixels, suffix
):
    Path("in").mkdir()
    pixels = random_pixels((3, 50, 90))
    if suffix == ".dcm":
        write_series(pixels)
    else:
        io.write(f"in/a{suffix}", io.Image(pixels.reshape(150, 90), "YX"))
    original = files_in("in")
    run_apply("in", "-o", "out", "--sigma", 0)
    for length in lengths(files_in("out"), 5)[1:]:
        with room_for(length):
            err = run_apply("in", "-o", "in", "--sigma", 0, "--overwrite", status=1).err
        assert "could not be written (File too large)" in err
        assert original.items() <= files_in("in").items()
        assert files_in("in").keys() - original.keys() <= {".denoise-unfinished.json"}
