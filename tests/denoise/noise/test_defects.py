import numpy as np
import pytest
from skimage import data as pictures

from denoise.noise import defects

CAMERA = pictures.camera()[::2, ::2, None] * 1.0


def noisy(clean, sigma, seed=0):
    return np.random.default_rng(seed).normal(clean, sigma)


def test_outliers_and_their_mending_match_a_loop_over_pixels():
    image = np.random.default_rng(0).standard_cauchy((20, 20, 1))
    image[3, 4] = image[0, 1] = np.nan
    expected, padded = image.copy(), np.pad(image[..., 0], 1, "reflect")
    for y, x in np.ndindex(20, 20):
        ring = np.delete(padded[y : y + 3, x : x + 3], 4)
        ring = np.sort(ring[~np.isnan(ring)])
        room = max(4.5, 2 * (ring[-2] - ring[1]))
        if image[y, x] > ring[-2] + room or image[y, x] < ring[1] - room:
            expected[y, x] = np.median(ring)
    marked = defects.outliers(image)
    assert marked.sum() > 10
    np.testing.assert_allclose(defects.median_replaced(image, marked), expected)


def test_hot_and_dead_pixels_are_found_but_not_stars_or_noise():
    y, x = np.indices((200, 200, 1))[:2] % 20 - 10
    sky = noisy(500 * np.exp(-(y**2 + x**2) / 2), 1)
    assert not defects.outliers(sky).any()
    assert defects.hot_share([sky]) == 0
    sky[2, 2:4], sky[0, 0], sky[41, 60] = 30, 1e4, -50
    assert np.argwhere(defects.outliers(sky))[:, :2].tolist() == [[0, 0], [2, 2], [2, 3], [41, 60]]
    assert defects.hot_share([sky]) == 2 / 200**2  # The pair might be a highlight.


@pytest.mark.parametrize(("lines", "shape"), [("rows", (256, 1, 1)), ("columns", (1, 256, 1))])
def test_stripes_are_found_and_measured(lines, shape, monkeypatch):
    offsets = noisy(np.zeros(shape), 10, seed=1)
    image = noisy(CAMERA, 8) + offsets
    image[40:60, 100:130] = np.nan
    assert defects.find_stripes([image]) == lines
    found = defects.line_offsets(image, lines)
    assert np.std(found - offsets) < 3.5
    assert abs(found.mean()) < 1e-6
    monkeypatch.setattr(defects, "BAND", 50)
    np.testing.assert_allclose(defects.line_offsets(image, lines), found, atol=1e-9)


@pytest.mark.parametrize("sigma", [0, 2, 20])
def test_a_horizon_is_not_a_stripe(sigma):
    image = noisy(CAMERA + 100 * (np.arange(256) > 99)[:, None, None], sigma)
    assert defects.find_stripes([image]) is None
    assert abs(defects.line_offsets(image, "rows")).max() < 2 + sigma / 4
