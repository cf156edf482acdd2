import tempfile
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from denoise import DenoiseError
from denoise.io import Image, read, write

NUMBERS = ["u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8"]
# The dtypes, sample counts and leading axes that each lossless format holds.
HOLDS = {
    "png": (["u1", "u2"], [1, 2, 3, 4], [""]),
    "pnm": (["u1", "u2"], [1, 3], [""]),
    "pfm": (["f4"], [1, 3], [""]),
    "bmp": (["u1"], [1, 3, 4], [""]),
    "gif": (["u1"], [1], [""]),
    "webp": (["u1"], [3], [""]),
    "tif": (NUMBERS, [1, 2, 3, 4, 7], ["", "Z", "TC"]),
    "npy": (NUMBERS, [1, 2, 3, 4], ["", "Q"]),
}


@pytest.mark.parametrize("suffix", HOLDS)
@settings(derandomize=True, deadline=None, database=None, max_examples=25)
@given(data=st.data())
def test_what_is_written_is_read(suffix, data):
    dtype, samples, leading = (data.draw(st.sampled_from(choices)) for choices in HOLDS[suffix])
    shape = [data.draw(st.integers(1, 4)) for _ in leading]
    shape += [data.draw(st.integers(1, 9)) for _ in "YX"] + [samples] * (samples > 1)
    pixels, axes = data.draw(arrays(dtype, shape)), leading + "YX" + "S" * (samples > 1)
    with tempfile.TemporaryDirectory() as folder:
        write(first := Path(folder, f"a.{suffix}"), Image(pixels, axes))
        write(second := Path(folder, f"b.{suffix}"), read(first))
        result = read(second)
    np.testing.assert_array_equal(result.pixels, pixels, strict=True)
    assert result.axes == axes or suffix == "npy"


@pytest.fixture(scope="module")
def intact(tmp_path_factory, random_pixels):
    """Small files of every format and dialect, by name."""
    folder, stack = tmp_path_factory.mktemp("intact"), random_pixels((2, 2, 18, 20), "u2")
    picture, exif = PIL.Image.fromarray(random_pixels((9, 11, 3))), PIL.Image.Exif()
    exif.update({274: 6, 271: "Zenit", 34665: {34855: 100}})
    for name in ("a.png", "a.jpg", "a.webp", "a.tif", "a.bmp", "a.ppm"):
        picture.save(folder / name, exif=exif.tobytes(), dpi=(300, 300))
    for name in ("moving.gif", "moving.png"):
        picture.save(folder / name, save_all=True, append_images=[picture.rotate(180)])
    picture.convert("F").save(folder / "a.pfm")
    np.save(folder / "a.npy", stack)
    tifffile.imwrite(folder / "imagej.tif", stack, imagej=True)
    tifffile.imwrite(folder / "ome.tif", stack, ome=True, compression="lzw")
    tifffile.imwrite(folder / "tiled.tif", stack, tile=(16, 16), compression="zstd", bigtiff=True)
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


@pytest.mark.filterwarnings("ignore")
@settings(derandomize=True, deadline=None, database=None, max_examples=400)
@given(data=st.data())
def test_a_damaged_file_gives_a_result_or_one_line(intact, data):
    name = data.draw(st.sampled_from(list(intact)))
    content = bytearray(intact[name])
    places = st.integers(0, len(content) - 1) | st.integers(0, 200)
    for place, value in data.draw(st.lists(st.tuples(places, st.integers(0, 255)), max_size=4)):
        content[place] = value
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, name)).write_bytes(content[: data.draw(st.none() | places)])
        try:
            image = read(path, max_pixels=10**6)
            for output in (name, "converted.tif"):
                write(Path(folder, "out", output), image)
                assert read(Path(folder, "out", output)).pixels.size == image.pixels.size
        except DenoiseError as error:
            assert str(error).startswith(folder)
            assert "\n" not in str(error)
            assert "this program failed" not in str(error)


@pytest.mark.filterwarnings("ignore")
@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(data=st.data())
def test_a_truncated_file_never_gives_other_pixels(intact, data):
    # A GIF has no count of frames, so one cut between two is a valid, shorter GIF.
    name = data.draw(st.sampled_from([name for name in intact if name != "moving.gif"]))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, name)).write_bytes(intact[name])
        whole = read(path).pixels
        path.write_bytes(intact[name][: data.draw(st.integers(0, len(intact[name])))])
        try:
            pixels = read(path).pixels
        except DenoiseError as error:
            assert str(error).startswith(str(path))
        else:
            np.testing.assert_array_equal(pixels, whole)
