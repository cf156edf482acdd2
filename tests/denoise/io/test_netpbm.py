import re
from pathlib import Path

import numpy as np
import pytest

from denoise import DenoiseError
from denoise.io import read


@pytest.mark.parametrize("maxval", [15, 255, 1023, 4095, 65535])
@pytest.mark.parametrize(("magic", "samples"), [("P5", 1), ("P6", 3)])
def test_values_maxval_and_comments_are_kept(run_apply, magic, samples, maxval):
    values = np.random.default_rng(0).integers(0, maxval + 1, (5, 7, samples))
    body = values.astype("u1" if maxval < 256 else ">u2").tobytes()
    content = f"{magic}\n# camera 7 8\n7 5\n{maxval}\n".encode() + body
    Path("a.pnm").write_bytes(content)
    np.testing.assert_array_equal(read("a.pnm").pixels, values.squeeze())
    run_apply("a.pnm", "--sigma", 0)
    assert re.sub(rb"#Denoised .*\n", b"", Path("a.denoised.pnm").read_bytes()) == content


def test_a_plain_file_stays_plain(run_apply):
    Path("a.pgm").write_bytes(b"P2\r\n3 # wide\r\n2\r\n1023\r\n0 1 2\r\n# row\r\n1023 500 7\r\n")
    run_apply("a.pgm", "--sigma", 0)
    assert Path("a.denoised.pgm").read_text().split()[-9:] == "3 2 1023 0 1 2 1023 500 7".split()  # noqa: SIM905
    assert Path("a.denoised.pgm").read_text().startswith("P2")


def test_sigma_is_in_the_files_units_and_maxval_is_never_passed(run_apply):
    clean = np.tile(np.repeat([400, 1023], 24), (32, 1))
    noisy = np.clip(clean + np.random.default_rng(0).normal(0, 40, clean.shape), 0, 1023)
    noisy[:, 32:] = 1023  # an edge that ringing would overshoot
    Path("a.pgm").write_bytes(b"P5 48 32 1023\n" + noisy.astype(">u2").tobytes())
    run_apply("a.pgm", "--sigma", 40)
    result = np.frombuffer(Path("a.denoised.pgm").read_bytes()[-2 * clean.size :], ">u2")
    assert result.max() == 1023
    assert result.reshape(clean.shape)[:, :20].std() < 15


@pytest.mark.parametrize("content", [b"P1 3 2\n101\n0 1 0", b"P4 3 2\n\xa0\x40"])
def test_a_bitmap_is_black_where_set(tmp_path, content):
    (tmp_path / "a.pbm").write_bytes(content)
    assert read(tmp_path / "a.pbm").pixels.tolist() == [[0, 255, 0], [255, 0, 255]]


@pytest.mark.parametrize(("scale", "dtype"), [(-1.0, "<f4"), (2.5, ">f4")])
def test_a_float_map_is_stored_bottom_up(run_apply, random_pixels, scale, dtype):
    pixels = random_pixels((5, 7, 3), "f4")
    Path("a.pfm").write_bytes(b"PF\n7 5\n%.1f\n" % scale + pixels[::-1].astype(dtype).tobytes())
    np.testing.assert_array_equal(read("a.pfm").pixels, pixels)
    run_apply("a.pfm", "--sigma", 0)
    expected = b"PF\n7 5\n%.1f\n" % -abs(scale) + pixels[::-1].astype("<f4").tobytes()
    assert Path("a.denoised.pfm").read_bytes() == expected


@pytest.mark.parametrize(("old", "new"), [(b"\n", b"\r\n"), (b"\n", b"\r"), (b"\r\n", b"\n")])
def test_a_text_mode_copy_is_refused(tmp_path, old, new):
    content = b"P5\n4 3\n255\n" + bytes([1, 10, 3, 4, 13, 10, 7, 8, 9, 10, 11, 12])
    (tmp_path / "a.pgm").write_bytes(content.replace(old, new))
    with pytest.raises(DenoiseError, match=r"a\.pgm: .*text-mode copy"):
        read(tmp_path / "a.pgm")


@pytest.mark.parametrize("header", [b"P5\r\n2 2\r\n255\r\n", b"P5 2 2 255 ", b"P5\n2 2\n255\n"])
def test_intact_pixels_that_look_like_white_space_are_read(tmp_path, header):
    (tmp_path / "a.pgm").write_bytes(header + b"\n #\r")
    assert read(tmp_path / "a.pgm").pixels.tolist() == [[10, 32], [35, 13]]
