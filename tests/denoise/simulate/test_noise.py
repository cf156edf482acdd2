import numpy as np
import pytest

from denoise.errors import DenoiseError
from denoise.io import Image
from denoise.simulate.camera import Camera
from denoise.simulate.noise import KINDS, add_noise, noisy_copy

HALVES = np.repeat([50.0, 150.0], 150)[:, None, None] * np.ones((300, 300, 1))


def noise_on(clean, kind, sigma=10, seed=0):
    return add_noise(clean, sigma, kind, np.random.default_rng(seed)) - clean


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("clean", [HALVES, 0 * HALVES, HALVES - 100])
def test_sigma_is_the_root_mean_square_of_unbiased_noise(clean, kind):
    noise = noise_on(clean, kind)
    assert np.sqrt(np.mean(noise**2)) == pytest.approx(10, rel=0.02)
    assert abs(noise.mean()) < 0.3 or kind == "camera"


@pytest.mark.parametrize("kind", KINDS)
def test_the_seed_decides_the_noise_and_sigma_0_adds_none(kind):
    assert np.array_equal(noise_on(HALVES, kind), noise_on(HALVES, kind))
    assert not np.array_equal(noise_on(HALVES, kind), noise_on(HALVES, kind, seed=1))
    assert not noise_on(HALVES, kind, sigma=0).any()


def test_poisson_variance_grows_in_step_with_brightness():
    dark, bright = noise_on(HALVES, "poisson").reshape(2, -1).var(axis=1)
    assert (dark, bright) == pytest.approx((10 + 45, 10 + 135), rel=0.03)


@pytest.mark.parametrize(("kind", "expected"), [("white", 0), ("correlated", 0.68)])
def test_only_correlated_noise_is_shared_and_only_by_neighbours_in_a_plane(kind, expected):
    noise = noise_on(np.zeros((2, 150, 150, 3)), kind, sigma=1)
    found = [(noise * np.roll(noise, 1, axis)).mean() for axis in range(4)]
    assert found == pytest.approx([0, expected, expected, 0], abs=0.04)


@pytest.mark.parametrize("kind", KINDS)
def test_missing_pixels_stay_and_spoil_no_others(kind):
    pixels = np.ones((20, 20), "f2")
    pixels[3, 4], pixels[5, 6] = np.nan, np.inf
    noisy = noisy_copy(Image(pixels, "YX"), 1e5, kind, np.random.default_rng(0)).pixels
    assert np.array_equal(np.isfinite(noisy), np.isfinite(pixels))


def test_a_noisy_copy_keeps_alpha_and_the_files_range():
    pixels = np.full((2, 30, 30, 4), 1000, "u2")
    image = Image(pixels, "ZYXS", maximum=1023)
    noisy = noisy_copy(image, 50, "white", np.random.default_rng(0)).pixels
    assert (noisy.dtype, noisy.max()) == (pixels.dtype, 1023)
    assert (noisy.std(axis=(1, 2)) > 30).tolist() == [[True, True, True, False]] * 2
    assert (noisy[..., 3] == 1000).all()
    assert (pixels == 1000).all()


def test_an_unknown_kind_is_refused():
    with pytest.raises(DenoiseError, match="poisson"):
        noise_on(HALVES, "pink")


@pytest.mark.parametrize("seed", range(6))
def test_a_camera_gives_back_flat_colours_and_adds_the_noise_asked_for(seed):
    rng = np.random.default_rng(seed)
    picture = np.full((96, 96, 3), rng.uniform(0.3, 0.6, 3), "f4")
    clean, noisy = Camera.random(rng).shoot(picture, 0.03, rng)
    np.testing.assert_allclose(clean, picture, atol=2e-3)
    assert np.std(noisy - clean) == pytest.approx(0.03, rel=0.3)


def test_camera_noise_is_shared_by_neighbours():
    noise = noise_on(np.full((100, 100, 3), [90.0, 120, 60]), "camera", sigma=1)
    assert (noise * np.roll(noise, 1, 0)).mean() > 0.2
