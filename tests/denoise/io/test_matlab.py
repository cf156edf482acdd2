"""MAT-files, through SciPy and h5py."""

import struct
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import loadmat, savemat, whosmat

import denoise
from denoise.io import Image, read, write


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(("shape", "axes"), [((24, 32, 3), "YXS"), ((24, 32, 5), "YXQ")])
def test_the_one_image_is_denoised_and_the_rest_is_kept(
    run_apply, noisy_ramp, compressed, shape, axes
):
    noisy = noisy_ramp(shape)[0]
    rest = {"mask": np.ones((24, 32), bool), "who": "me", "cells": np.array([1, "a"], object)}
    savemat("a.mat", {"gain": 2.5, "cube": noisy} | rest, do_compression=compressed)
    run_apply("a.mat", "--sigma", 10)
    assert whosmat("a.denoised.mat")[:-1] == whosmat("a.mat")
    after = loadmat("a.denoised.mat")
    assert_array_equal(after["cube"], denoise.apply(noisy, sigma=10, axes=axes), strict=True)
    assert (after["gain"], after["who"]) == (2.5, "me")
    assert after["denoise_history"][0].startswith("Denoised with BLOTLESS")


def test_a_field_of_a_struct_can_be_chosen_and_change_its_type(run_apply, noisy_ramp):
    noisy = noisy_ramp()[0]
    savemat("a.mat", {"scan": {"dark": noisy, "light": noisy, "n": 3}}, do_compression=True)
    assert "scan.dark (24×32), scan.light (24×32)" in run_apply("a.mat", status=1).err
    run_apply("a.mat", "--dataset", "scan.light", "--sigma", 10, "--dtype", "float32")
    after = loadmat("a.denoised.mat", simplify_cells=True)["scan"]
    assert_array_equal(after["light"], denoise.apply(noisy, sigma=10, dtype="f4"), strict=True)
    assert_array_equal(after["dark"], noisy)
    assert after["n"] == 3


def test_doubles_that_are_stored_as_bytes_are_doubles_and_objects_keep_their_data(run_apply):
    savemat("a.mat", {"x": np.full((8, 8), 7, "u1"), "o": np.arange(8, dtype="u1")})
    content = bytearray(Path("a.mat").read_bytes())
    content[144] = 6  # the class double
    objects = content[(start := 136 + struct.unpack_from("<I", content, 132)[0]) :]
    content[116:124] = struct.pack("<Q", start)
    Path("a.mat").write_bytes(content)
    run_apply("a.mat", "--sigma", 0)
    assert_array_equal(loadmat("a.denoised.mat")["x"], np.full((8, 8), 7.0), strict=True)
    after = Path("a.denoised.mat").read_bytes()
    assert after[struct.unpack_from("<Q", after, 116)[0] :] == objects


def test_version_7_3_has_its_axes_as_matlab_shows_them(run_apply, noisy_ramp):
    h5py = pytest.importorskip("h5py")
    noisy = noisy_ramp((24, 32, 5))[0]
    with h5py.File("a.mat", "w", userblock_size=512) as root:
        root["cube"] = noisy.T
        root["cube"].attrs["MATLAB_class"] = np.bytes_("uint8")
    with Path("a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_array_equal(read("a.mat").pixels, np.moveaxis(noisy, -1, 0))
    run_apply("a.mat", "--sigma", 10, "--dtype", "float32")
    assert Path("a.denoised.mat").read_bytes().startswith(b"MATLAB 7.3")
    with h5py.File("a.denoised.mat") as root:
        assert root["cube"].attrs["MATLAB_class"] == b"single"
        assert_array_equal(
            root["cube"][...].T, denoise.apply(noisy, sigma=10, axes="YXQ", dtype="f4")
        )


def test_another_format_is_written_with_its_planes_last(tmp_path, random_pixels):
    pixels = random_pixels((2, 9, 8, 3), "i2")
    write(tmp_path / "a.mat", Image(pixels, "TYXS"))
    assert_array_equal(loadmat(tmp_path / "a.mat")["data"], np.moveaxis(pixels, 0, -1))
    assert_array_equal(read(tmp_path / "a.mat").pixels, pixels, strict=True)
