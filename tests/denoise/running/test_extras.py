"""--also residual,noise."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from skimage.data import camera

from denoise.io import Image, read, write


@pytest.mark.parametrize(
    ("suffix", "shape", "axes", "written"),
    [
        (".png", (24, 32, 4), "YXS", ".tif"),
        (".jpg", (24, 32, 3), "YXS", ".tif"),
        (".gif", (24, 32), "YX", ".tif"),
        (".npy", (24, 32), "YX", ".npy"),
        (".ome.tif", (2, 24, 32), "CYX", ".ome.tif"),
        (".nii.gz", (2, 24, 32), "ZYX", ".nii.gz"),
        (".fits", (24, 32), "YX", ".fits"),
        (".mrc", (24, 32), "YX", ".mrc"),
        (".zarr", (2, 24, 32), "ZYX", ".zarr"),
    ],
)
def test_result_plus_residual_is_the_input(run_apply, noisy_ramp, suffix, shape, axes, written):
    write(f"a{suffix}", Image(noisy_ramp(shape)[0], axes))
    run_apply(f"a{suffix}", "--sigma", 10, "--also", "residual,noise")
    noisy, clean = (read(f"a{mark}{suffix}").pixels for mark in ("", ".denoised"))
    residual, noise = (read(f"a.{kind}{written}").pixels for kind in ("residual", "noise"))
    assert (residual.dtype, noise.dtype, noise.shape) == ("f4", "f4", shape)
    assert residual.std() > 3
    assert_array_equal(clean + residual, noisy)
    assert np.median(noise) == pytest.approx(10)


@pytest.mark.parametrize(("shape", "output"), [((24, 32, 2), "b.webp"), ((24, 32, 4), "b.fits")])
def test_a_result_in_another_layout_gives_the_same_residual(run_apply, noisy_ramp, shape, output):
    write("a.png", Image(noisy_ramp(shape)[0], "YXS"))
    for name in (output, "c.png"):
        run_apply("a.png", "--sigma", 10, "--also", "residual", "-o", name)
    residual = read(next(Path().glob("b.residual.*"))).pixels
    residual = np.moveaxis(residual, 0, -1) if output == "b.fits" else residual
    assert_array_equal(residual, read("c.residual.tif").pixels)


def test_the_noise_file_is_within_5_percent_of_white_noise(run_apply):
    noise = np.random.default_rng(0).normal(0, 15, (256, 256))
    tifffile.imwrite("a.tif", np.float32(camera()[::2, ::2] + noise))
    run_apply("a.tif", "--also", "noise", "--fast")
    assert_allclose(tifffile.imread("a.noise.tif"), 15, rtol=0.05)


def test_the_extras_follow_the_axes_and_leave_gaps_as_they_are(run_apply, noisy_ramp):
    noisy = np.float32(noisy_ramp((24, 32, 6))[0])
    noisy[0, :2, 0] = np.nan, np.inf
    np.save("a.npy", noisy)
    run_apply("a.npy", "--sigma", 10, "--axes", "YXC", "--also", "residual,noise")
    assert_allclose(np.load("a.denoised.npy") + np.load("a.residual.npy"), noisy, rtol=1e-6)
    assert np.load("a.noise.npy").shape == noisy.shape


def test_extras_are_named_apart_and_not_denoised_by_the_next_run(run_apply, noisy_ramp, files_in):
    for name in ("a.png", "a.pgm", "b.png", "dark.noise.tif"):
        write(name, Image(noisy_ramp()[0], "YX"))
    run_apply(".", "--sigma", 0, "--also", "noise")
    first = files_in(".")
    assert {"a.png.noise.tif", "a.pgm.noise.tif", "b.noise.tif"} < first.keys()
    assert (
        len(run_apply(".", "--sigma", 0, "--also", "noise", "--overwrite", "--json").records) == 4
    )
    assert files_in(".") == first


def test_what_also_cannot_do_is_refused_at_once(run_apply, noisy_ramp, files_in):
    for name in ("a.tif", "a.noise.tif"):
        write(name, Image(noisy_ramp()[0], "YX"))
    before = files_in(".")
    assert "--also takes" in run_apply("a.tif", "--also", "sigma", status=2).err
    assert "already exists" in run_apply("a.tif", "--also", "noise", status=1).err
    assert "is an input" in run_apply(".", "--also", "noise", "--overwrite", status=1).err
    in_place = ("a.tif", "-o", "a.tif", "--overwrite", "--also", "residual")
    assert "--also needs" in run_apply(*in_place, status=1).err
    assert files_in(".") == before


def test_three_planes_that_are_read_back_as_rgb_give_their_residual(run_apply, noisy_ramp):
    noisy = np.moveaxis(noisy_ramp((24, 32, 3))[0], -1, 0)
    write("a.tif", Image(noisy, "ZYX"))
    run_apply("a.tif", "--sigma", 10, "--also", "residual", "-o", "b.mat")
    total = read("b.mat").pixels + read("b.residual.mat").pixels
    assert_array_equal(np.moveaxis(total, -1, 0), noisy)
