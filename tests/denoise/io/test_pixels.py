"""Awkward pixel values and sizes, from file to file."""

import numpy as np
import PIL.Image
import pytest
import tifffile
from numpy.testing import assert_array_equal
from skimage import data


def error(result, clean):
    return 10 * np.log10(np.mean((result - clean) ** 2))


@pytest.fixture(scope="module")
def pair():
    clean = 40 + 0.65 * data.camera()[100:196, 200:296]
    return (clean + np.random.default_rng(0).normal(0, 12, clean.shape)).round().clip(0, 255), clean


@pytest.mark.parametrize("given", [False, True])
def test_the_gain_does_not_depend_on_how_the_picture_is_stored(run_apply, pair, given):
    noisy, clean = pair
    gains = []
    for dtype, scale in [("u1", 1), ("u2", 16), ("u2", 257), ("f4", 1 / 255)]:
        tifffile.imwrite("a.tif", (noisy * scale).astype(dtype))
        run_apply("a.tif", "--overwrite", *["--sigma", 12 * scale] * given)
        gains.append(error(noisy, clean) - error(tifffile.imread("a.denoised.tif") / scale, clean))
    assert min(gains) > 4
    assert max(gains) - min(gains) < 0.05


@pytest.mark.parametrize("flags", [(), ("--sigma", 12), ("--engine", "omp")], ids=str)
def test_missing_values_stay_and_the_rest_is_denoised(run_apply, pair, flags):
    noisy, clean = pair[0].astype("f4"), pair[1]
    noisy[10:30, 10:30], noisy[50, 50], noisy[70, 20] = np.nan, np.inf, -np.inf
    tifffile.imwrite("a.tif", noisy)
    run_apply("a.tif", *flags)
    result, known = tifffile.imread("a.denoised.tif"), np.isfinite(noisy)
    assert_array_equal(result[~known], noisy[~known])
    assert error(result[known], clean[known]) < error(noisy[known], clean[known]) - 4


def test_grey_in_three_channels_gives_the_grey_files_result(run_apply, pair):
    grey = PIL.Image.fromarray(pair[0].astype("u1"))
    grey.save("grey.png")
    grey.convert("RGB").save("rgb.png")
    run_apply("grey.png", "rgb.png")
    with PIL.Image.open("grey.denoised.png") as one, PIL.Image.open("rgb.denoised.png") as three:
        assert_array_equal(three, np.dstack([one] * 3))


@pytest.mark.parametrize(
    "flags", [(), ("--sigma", 10), ("--sigma", 10, "--engine", "omp")], ids=str
)
@pytest.mark.parametrize("shape", [(1, 1), (1, 1, 3), (8, 20), (3, 5, 3), (1, 40), (40, 40)])
def test_tiny_images_work_and_constant_ones_are_unchanged(run_apply, random_pixels, shape, flags):
    images = {"any": random_pixels(shape, "f4"), "black": np.zeros(shape, "u1")}
    images["flat"] = np.full(shape, 0.3, "f4")
    for name, pixels in images.items():
        tifffile.imwrite(f"{name}.tif", pixels, photometric="rgb" if len(shape) == 3 else None)
    run_apply(".", *flags)
    result = tifffile.imread("any.denoised.tif")
    assert result.shape == shape
    assert np.isfinite(result).all()
    for name in ("black", "flat"):
        assert_array_equal(tifffile.imread(f"{name}.denoised.tif"), images[name])
