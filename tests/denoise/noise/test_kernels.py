import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from denoise.noise.curves import interpolate
from denoise.noise.neighbours import extremes, second_extremes


@pytest.mark.parametrize("n_knots", [1, 2, 7, 8, 33])
@pytest.mark.parametrize("bounded", [False, True])
def test_interpolation_is_numpys(n_knots, bounded):
    rng = np.random.default_rng(n_knots)
    knots, heights = np.sort(rng.normal(size=n_knots)), rng.normal(size=n_knots)
    x = np.concatenate([rng.normal(0, 2, 600), knots, [np.inf, -np.inf]])
    outside = np.nan if bounded else None
    expected = np.interp(x, knots, heights, outside, outside)
    np.testing.assert_allclose(interpolate(x, knots, heights, bounded), expected, atol=1e-12)
    assert np.isnan(interpolate(np.nan, knots, heights, bounded))


@pytest.mark.parametrize("shape", [(9, 11, 1), (2, 6, 5, 3)])
def test_the_extremes_are_those_of_sorting(shape):
    rng = np.random.default_rng(0)
    pixels = np.where(rng.random(shape) < 0.6, np.nan, rng.normal(size=shape)).astype("f4")
    padded = np.pad(pixels, [(0, 0)] * (len(shape) - 3) + [(1, 1), (1, 1), (0, 0)], "reflect")
    squares = sliding_window_view(padded, (3, 3), axis=(-3, -2)).reshape(*shape, 9)
    for find, values, rank in (
        (extremes, squares, 0),
        (second_extremes, np.delete(squares, 4, -1), 1),
    ):
        expected = np.sort(values)[..., rank], -np.sort(-values)[..., rank]
        np.testing.assert_array_equal(find(pixels), expected)
