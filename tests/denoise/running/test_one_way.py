"""The same pixels and axes give the same result, whatever holds them."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

import denoise
from denoise.pipeline import tiling

da = pytest.importorskip("dask.array")
zarr = pytest.importorskip("zarr")


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(tiling, "TILE", 32)
    monkeypatch.setattr(tiling, "DEEP_TILE", 32)
    monkeypatch.setattr("denoise.running.lazy.CHUNK_SIDE", 32)


def made_case(seed):
    rng = np.random.default_rng(seed)
    sizes = {"Y": rng.integers(20, 60), "X": rng.integers(9, 30)}
    for letter in rng.choice(list("TZCSQ"), rng.integers(0, 3), replace=False):
        sizes[letter] = rng.integers(1, 5)
    usual = [letter for letter in "QTZCYXS" if letter in sizes]
    axes = "".join(rng.permutation(usual) if seed % 2 else usual)
    shape = [int(sizes[letter]) for letter in axes]
    ramp = np.indices(shape)[axes.index("Y")]
    dtype = rng.choice(["u1", "u2", "i2", "f4", "f8"])
    return (rng.normal(60 + 2 * ramp, 10)).astype(dtype), axes


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # tifffile takes short axes for RGB
@pytest.mark.parametrize("seed", range(24))
def test_arrays_files_and_chunks_give_the_same_pixels(run_apply, small_blocks, seed):
    noisy, axes = made_case(seed)
    sigma = 10 if seed % 4 < 2 else None
    expected = denoise.apply(noisy, sigma=sigma, axes=axes, fast=True)
    assert sigma is None or np.std(expected - noisy.astype(float)) > 5

    lazy = denoise.apply(da.from_array(noisy, 7), sigma=sigma, axes=axes, fast=True)
    assert_array_equal(lazy.compute(), expected, strict=True)
    tifffile.imwrite("a.tif", noisy)
    np.save("a.npy", noisy)
    zarr.create_array("a.zarr", data=noisy)
    flags = ["--sigma", sigma] if sigma else []
    run_apply("a.tif", "a.npy", "a.zarr", "--axes", axes, "--fast", "--threads", 2, *flags)
    assert_array_equal(tifffile.imread("a.denoised.tif"), expected, strict=True)
    assert_array_equal(np.load("a.denoised.npy"), expected, strict=True)
    assert_array_equal(zarr.open_array("a.denoised.zarr")[...], expected, strict=True)


def test_c_is_never_rgb_and_s_is(noisy_ramp):
    noisy = noisy_ramp((24, 32, 3))[0]
    apart = np.dstack([denoise.apply(noisy[..., c]) for c in range(3)])
    assert_array_equal(denoise.apply(noisy, axes="YXC"), apart)
    assert_array_equal(denoise.apply(noisy, axes="yxs"), denoise.apply(noisy, channel_axis=-1))


def test_named_axes_end_the_guess_and_leave_the_layout(run_apply, noisy_ramp):
    np.save("a.npy", noisy := noisy_ramp((24, 32, 4))[0])
    assert "--axes" in run_apply("a.npy").err
    assert "taken for" not in run_apply("a.npy", "--axes", "YXC", "-o", "b.npy").err
    assert_array_equal(np.load("a.denoised.npy")[..., 3], noisy[..., 3])
    assert_array_equal(np.load("b.npy")[..., 3], denoise.apply(noisy[..., 3]))


@pytest.mark.parametrize(("axes", "status"), [("ZYX", 1), ("ZY", 2), ("YYX", 2), ("Y,X", 2)])
def test_axes_that_do_not_fit_get_one_line(run_apply, noisy_ramp, axes, status):
    np.save("a.npy", noisy := noisy_ramp()[0])
    (line,) = run_apply("a.npy", "--axes", axes, status=status).err.splitlines()
    assert axes in line
    assert not Path("a.denoised.npy").exists()
    with pytest.raises(denoise.DenoiseError, match=axes):
        denoise.apply(noisy, axes=axes)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("dims", "axes"),
    [(("lat", "lon", "band"), "YXC"), (("a", "b", "channel"), "YXC"), (("a", "b", "d"), "YXS")],
)
def test_an_xarray_names_its_axes_and_keeps_its_labels(noisy_ramp, dims, axes, lazy):
    xr = pytest.importorskip("xarray")
    pixels = noisy_ramp((24, 32, 3))[0]
    noisy = xr.DataArray(pixels, {dims[0]: np.arange(24) / 2}, dims, "cells", {"unit": "nm"})
    clean = denoise.apply(noisy.chunk(10) if lazy else noisy)
    assert isinstance(clean.data, da.Array) == lazy
    xr.testing.assert_identical(clean, noisy.copy(data=denoise.apply(pixels, axes=axes)))


@pytest.mark.parametrize("hold", [np.asarray, da.from_array])
def test_progress_rises_to_one(noisy_ramp, small_blocks, hold):
    seen = []
    np.asarray(denoise.apply(hold(noisy_ramp((40, 40, 2))[0]), fast=True, progress=seen.append))
    assert len(seen) == 8
    assert seen == sorted(set(seen))
    assert seen[-1] == 1
