import struct
import tracemalloc
import zlib
from io import BytesIO
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile

from denoise import DenoiseError
from denoise.io import read


def encoded(format_name):
    PIL.Image.linear_gradient("L").save(buffer := BytesIO(), format_name)
    return buffer.getvalue()


def assert_one_line(result, *parts):
    (line,) = result.err.splitlines()
    assert all(part in line for part in parts), line


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.png", b"", "empty"),
        ("a.png", b"<html>Not found</html>", "not an image"),
        ("a.jpg", b"\0\0\0\x18ftypisom\0\0\0\0isommp41", "video"),
        ("a.NEF", encoded("TIFF"), "camera RAW"),
        *[
            (f"a.{name}", encoded(name)[: len(encoded(name)) * 3 // 4], "truncated")
            for name in ("png", "jpeg", "tiff", "ppm", "bmp", "webp", "gif")
        ],
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_gets_one_line(run_apply, files_in, name, content, cause):
    Path(name).write_bytes(content)
    assert_one_line(run_apply(name, status=1), f"{name}: ", cause)
    assert files_in(".") == {name: content}


def test_a_missing_file_gets_one_line(run_apply):
    assert_one_line(run_apply("a.png", status=1), "a.png: ", "No such file")


@pytest.mark.parametrize("array", [np.array([[{}]]), np.full((4, 4), "a"), np.ones(9)], ids=str)
def test_an_array_that_is_no_image_is_refused(run_apply, array):
    np.save("a.npy", array)
    assert_one_line(
        run_apply("a.npy", status=1), "a.npy: ", "not an image" if array.ndim == 1 else "type"
    )


def huge(kind):
    """A small file whose header claims 60000 × 60000 pixels."""
    if kind == "png":
        header = b"IHDR" + struct.pack(">IIBBBBB", 60000, 60000, 8, 0, 0, 0, 0)
        return encoded("PNG")[:12] + header + zlib.crc32(header).to_bytes(4) + encoded("PNG")[33:]
    if kind == "npy":
        header = {"descr": "|u1", "fortran_order": False, "shape": (60000, 60000)}
        np.lib.format.write_array_header_1_0(buffer := BytesIO(), header)
        return buffer.getvalue()
    old, new = {
        "ppm": (b"256 256", b"60000 60000"),
        "jpeg": (struct.pack(">BHH", 8, 256, 256), struct.pack(">BHH", 8, 60000, 60000)),
        "bmp": (struct.pack("<II", 256, 256), struct.pack("<II", 60000, 60000)),
        "gif": (b"a" + struct.pack("<HH", 256, 256), b"a" + struct.pack("<HH", 60000, 60000)),
        "tiff": (struct.pack("<HII", 4, 1, 256), struct.pack("<HII", 4, 1, 60000)),
    }[kind]
    return encoded(kind).replace(old, new)


@pytest.mark.parametrize("kind", ["png", "jpeg", "tiff", "ppm", "bmp", "gif", "npy"])
def test_billions_of_pixels_are_refused_before_decoding(tmp_path, kind):
    (tmp_path / "a").write_bytes(huge(kind))
    tracemalloc.start()
    try:
        with pytest.raises(DenoiseError, match=r"3,600,000,000 pixels.*--max-pixels"):
            read(tmp_path / "a")
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def disguised(kind):
    """A small file whose header is modest, but whose decoder would take gigabytes."""
    if kind == "frames":  # of which the second lies far outside the screen
        frame = b",%b\1\0\1\0\0\2\2D\1\0"
        places = [(0, 0), (1999, 1999), *[(0, 0)] * 400]
        frames = b"".join(frame % struct.pack("<HH", *place) for place in places)
        return b"GIF89a\1\0\1\0\x80\0\0" + bytes(6) + frames + b";"
    buffer, pixels = BytesIO(), np.zeros((16, 16), "u1")
    if kind == "tile":
        tifffile.imwrite(buffer, pixels, tile=(32, 32), compression="zlib")
        old, new = (struct.pack("<HII", 4, 1, side) for side in (32, 40000))
    else:
        tifffile.imwrite(buffer, pixels, compression="jpeg")
        old, new = (struct.pack(">BHH", 8, side, side) for side in (16, 60000))
    return buffer.getvalue().replace(old, new)


@pytest.mark.parametrize(
    ("kind", "cause"),
    [("frames", "1,608,000,000 pixels"), ("tile", "1,600,000,000 pixels"), ("strip", "larger")],
)
def test_the_limit_holds_for_what_the_decoder_would_allocate(tmp_path, kind, cause):
    (tmp_path / "a").write_bytes(disguised(kind))
    with pytest.raises(DenoiseError, match=cause):
        read(tmp_path / "a")


@pytest.mark.parametrize("bug", [AttributeError, TypeError, KeyError, ZeroDivisionError])
def test_a_bug_in_a_reader_is_not_blamed_on_the_file(run_apply, monkeypatch, bug):
    def faulty(*_, **__):
        raise bug("oops")

    Path("a.pgm").write_bytes(encoded("PPM"))
    monkeypatch.setattr("denoise.io.formats.netpbm.from_page", faulty)
    result = run_apply("a.pgm", status=1)
    assert_one_line(result, "a.pgm: this program failed", bug.__name__)
    assert "damaged" not in result.err


@pytest.mark.parametrize("name", ["JPEG", "WEBP", "BMP", "GIF", "PNG"])
def test_max_pixels_is_the_only_limit(run_apply, monkeypatch, name):
    Path("a.jpg").write_bytes(encoded(name))
    monkeypatch.setattr(PIL.Image, "MAX_IMAGE_PIXELS", 100)
    assert_one_line(run_apply("a.jpg", "--max-pixels", 256**2 - 1, status=1), "--max-pixels")
    run_apply("a.jpg", "--max-pixels", 256**2, "--sigma", 0)


@pytest.mark.parametrize(
    ("shape", "dtype", "output", "cause"),
    [
        ((9, 9), "u2", "b.jpg", "16-bit data does not fit in JPEG. Write .png or .tif"),
        ((9, 9), "f4", "b.jpg", "32-bit float data does not fit in JPEG. Write .tif"),
        ((9, 9), "i2", "b.png", "signed"),
        ((5, 9, 9), "u1", "b.png", "a stack of 5 planes"),
        ((9, 9, 4), "u1", "b.jpg", "alpha"),
        ((9, 9, 3), "u1", "b.gif", "full colour"),
        ((1, 20000), "u1", "b.webp", "16383"),
    ],
)
def test_an_output_that_cannot_hold_the_data_is_refused_before_the_work(
    run_apply, monkeypatch, shape, dtype, output, cause
):
    monkeypatch.delattr("denoise.running.work.analyse")
    tifffile.imwrite("a.tif", np.zeros(shape, dtype))
    assert_one_line(run_apply("a.tif", "-o", output, status=1), "a.tif: ", cause)
    assert not Path(output).exists()
