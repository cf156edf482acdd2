import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import denoise
from denoise.noise.model import NoiseModel
from denoise.pipeline.stages.mean import FEW, without_mean

RISING = NoiseModel(1, np.array([0.0, 10]), np.array([1.0, 3]), np.zeros(2), np.ones((1, 1)))


@pytest.mark.parametrize("seed", range(3))
def test_a_dark_frame_from_a_photomultiplier_keeps_its_mean(seed):
    rng = np.random.default_rng(seed)
    light = 0.2 + 200 * gaussian_filter(1.0 * (rng.random((160, 160)) < 0.001), 2.5)
    counts = rng.poisson(light)
    noisy = rng.normal(counts, np.hypot(0.4 * np.sqrt(counts), 0.1))
    result = denoise.apply(noisy)
    assert result.mean() == pytest.approx(noisy.mean(), rel=0.005)
    assert np.std(result - light) < np.std(noisy - light) / 2


def test_what_is_lost_goes_to_free_pixels_by_their_deviation():
    values = np.resize([0.0, 12, 0, 0], (1, FEW, 4, 1))
    change = np.resize([-1, -1, -50, np.nan], values.shape)
    free = np.resize([1, 1, 0, 1], values.shape)
    result = without_mean(RISING, values, change, free)
    # Two columns count, so two thirds of their loss of 2 come back, as 1 to 3.
    np.testing.assert_allclose(result[0, 0, :, 0], [-1 + 1 / 3, 0, -50, np.nan], atol=1e-12)


def test_a_tile_of_one_pixel_is_still_denoised():
    one = np.ones((1, 1, 1, 1))
    assert without_mean(RISING, one, -one, one) == pytest.approx(-1, abs=0.01)
