"""Noise that is planted along an axis is found again."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from denoise.series import haar
from denoise.series.curve import piecewise_linear
from denoise.series.preparation import prepare
from denoise.series.rays import hide_lone_values
from made.series import cube, recording

CELLS, BANDS = recording(64, 48, 12), cube(24, 64)


def normal(shape):
    return np.random.default_rng(0).normal(size=shape)


def measured(clean, noisy):
    """Return σ at each value."""
    found = prepare(noisy[:, None], None)
    brightness = ((clean - found.centre) / found.unit).astype("f4")[:, None]
    return found.unit * found.noise.deviation(brightness)[:, 0]


@pytest.mark.parametrize(
    ("clean", "sigma"),
    [
        (CELLS, 0.1),
        (BANDS, 0.01),  # Its texture is far stronger than that.
        (BANDS, np.random.default_rng(1).uniform(0.01, 0.08, (24, 1, 1))),
        (CELLS, np.linspace(0.05, 0.2, 48)),
        (CELLS, 0.1 * np.sqrt(CELLS)),
    ],
    ids=["even", "under texture", "by band", "over the frame", "by brightness"],
)
def test_sigma_is_found_at_each_value(clean, sigma):
    error = np.log(measured(clean, clean + sigma * normal(clean.shape)) / sigma)
    assert abs(error.mean()) < 0.04
    assert error.std() < 0.08


def test_noise_that_is_smeared_along_rows_is_made_white():
    noise = 0.1 * lfilter([1], [1, -0.25], normal(CELLS.shape))
    found = prepare((CELLS + noise)[:, None], None)
    even = found.noise.forward((noise / found.unit).astype("f4")[:, None])
    assert even.std() == pytest.approx(1, abs=0.05)
    assert abs(np.mean(even[..., 1:] * even[..., :-1])) < 0.05
    assert_allclose(found.noise.inverse(found.noise.forward(found.planes)), found.planes, atol=1e-3)


@pytest.mark.parametrize("lag", [0, 0.3])
def test_noise_that_planes_share_is_noticed(lag):
    noisy = CELLS + 0.1 * lfilter([1], [1, -lag], normal(CELLS.shape), axis=0)
    assert prepare(noisy[:, None], None).noise.shared == pytest.approx(lag, abs=0.06)


def test_the_haar_bands_are_those_of_the_definition():
    planes = normal((2, 3, 7, 10))
    a, b, c, d = (planes[..., y:6:2, x::2] / 2 for y in (0, 1) for x in (0, 1))
    expected = [a + b + c + d, a - b + c - d, a + b - c - d, a - b - c + d]
    assert_allclose([haar.binned(planes), *haar.details(planes)], expected, atol=1e-5)


def test_a_curve_is_numpys_and_goes_on_beyond_its_ends():
    xs, ys = np.float32([-1, 0, 0.5, 2]), np.float32([3, 5, 5.5, 10])
    values = 2 * normal(3000).astype("f4")
    expected = np.interp(values, [-101, *xs, 102], [-197, *ys, 310])
    assert_allclose(piecewise_linear(values, xs, ys), expected, atol=1e-4)


def test_lone_values_stand_out_in_one_plane_only():
    planes = normal((5, 64, 64)).astype("f4")
    planes[0, 0, 0], planes[4, 5, 63], planes[2, 3, 3:5], planes[:, 7, 2] = 50, -50, 50, 50
    expected = planes.copy()
    expected[0, 0, 0] = max(planes[0, 0, 1], planes[0, 1, 0])
    expected[4, 5, 63] = min(planes[4, 4, 63], planes[4, 6, 63], planes[4, 5, 62])
    assert np.argwhere(hide_lone_values(planes[:, None])[:, 0]).tolist() == [[0, 0, 0], [4, 5, 63]]
    assert_allclose(planes, expected, atol=1e-4)
