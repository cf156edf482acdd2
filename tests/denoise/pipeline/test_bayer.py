import numpy as np
import pytest
from skimage import data

import denoise
from made import raws


def noisy_mosaic(pattern):
    clean = raws.mosaic(data.coffee()[40:169, 150:281], pattern).astype("f4")
    return clean + np.random.default_rng(0).normal(0, 15, clean.shape), clean


@pytest.mark.parametrize("pattern", raws.BAYER)
@pytest.mark.parametrize("named", [True, False])
def test_the_four_colours_help_each_other(pattern, named):
    noisy, clean = noisy_mosaic(pattern)
    apart = np.empty_like(noisy)
    for y, x in np.ndindex(2, 2):
        apart[y::2, x::2] = denoise.apply(noisy[y::2, x::2], sigma=15)
    together = denoise.apply(noisy, sigma=15, mosaic=pattern if named else None)
    assert 10 * np.log10(np.mean((apart - clean) ** 2) / np.mean((together - clean) ** 2)) > 0.7


def test_an_offset_in_one_colour_stays_in_that_colour():
    noisy, _ = noisy_mosaic("GRBG")
    offset = np.tile([[0, 500], [-200, 0]], (65, 66))[:129, :131]
    plain, moved = (denoise.apply(x, sigma=15, mosaic="GRBG") for x in (noisy, noisy + offset))
    np.testing.assert_allclose(moved - offset, plain, atol=0.01)
