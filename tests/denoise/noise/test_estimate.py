import json

import numpy as np
import pytest
from skimage import data as pictures
from skimage.io import imread
from skimage.metrics import peak_signal_noise_ratio

import denoise
from denoise.noise.model import NoiseModel
from denoise.noise.stabilise import Stabiliser
from denoise.simulate.noise import add_noise

CAMERA = pictures.camera()[::2, ::2, None] * 1.0
COFFEE = pictures.coffee()[100:300, 200:400] * 1.0
RAMP = np.tile(np.linspace(5, 200, 256), (256, 1))


def noisy(clean, sigma, kind="white"):
    return add_noise(clean, sigma, kind, np.random.default_rng(0))


def psnr(clean, result):
    return peak_signal_noise_ratio(clean, result, data_range=255)


@pytest.mark.parametrize("clean", [CAMERA, COFFEE], ids=["grey", "colour"])
@pytest.mark.parametrize("sigma", [15, 50])
def test_white_noise_is_found_white_and_at_its_level(clean, sigma):
    model = denoise.estimate_noise(noisy(clean, sigma), channel_axis=-1)
    assert model.sigma == pytest.approx(sigma, rel=0.05)
    assert (len(model.levels), len(model.brightness)) == (1, 1)
    assert json.loads(json.dumps(model.to_dict()))["description"].startswith("white noise, σ = ")


@pytest.mark.parametrize("seed", range(6))
def test_white_noise_is_found_on_a_small_picture_full_of_fur(seed):
    fur = pictures.chelsea()[50:178, 100:228]
    image = fur + np.random.default_rng(seed).normal(0, 20, fur.shape)
    assert denoise.estimate_noise(image, channel_axis=-1).sigma == pytest.approx(20, rel=0.1)


def test_photon_noise_is_found_to_grow_with_brightness():
    model = denoise.estimate_noise(3.0 * np.random.default_rng(0).poisson(RAMP / 3))
    brightness = np.array([30, 100, 180])
    found = np.interp(brightness, model.brightness, model.deviation)
    np.testing.assert_allclose(found, np.sqrt(3 * brightness), rtol=0.08)


@pytest.mark.parametrize("side", [128, 400])
def test_pure_correlated_noise_is_found_at_its_level(side):
    model = denoise.estimate_noise(noisy(np.zeros((side, side, 1)), 10, "correlated")[..., 0])
    assert model.sigma == pytest.approx(10, rel=0.15)
    assert model.describe().startswith("correlated")


@pytest.mark.parametrize("fill", [0, 255, np.nan])
def test_borders_highlights_and_masks_do_not_mislead(fill):
    image = noisy(CAMERA * 0.6 + 50, 8)[..., 0]
    y, x = np.indices(image.shape) - 128
    outside = np.hypot(y, x) > 90
    image[outside] = fill
    assert denoise.estimate_noise(image).sigma == pytest.approx(8, rel=0.1)


@pytest.mark.parametrize("name", ["grass", "gravel", "brick", "chelsea", "checkerboard", "logo"])
def test_clean_textures_and_drawings_are_left_nearly_alone(name):
    clean = np.atleast_3d(getattr(pictures, name)())[:300, :300, :3]
    result = denoise.apply(clean, channel_axis=-1, fast=True)
    assert np.mean((result - clean.astype(float)) ** 2) < 255**2 / 10**3.6


@pytest.mark.parametrize("engine", ["tuned", "omp"])
@pytest.mark.parametrize("kind", ["poisson", "correlated"])
def test_the_model_beats_the_true_sigma_taken_for_white(engine, kind):
    image = noisy(CAMERA, 15, kind)
    blind, told = (denoise.apply(image, None, sigma, engine, -1) for sigma in (None, 15))
    assert psnr(CAMERA, blind) > psnr(CAMERA, told)


@pytest.mark.parametrize("photons", [0.5, 5])
def test_the_mean_survives_stabilising_even_with_few_photons(photons):
    image = np.random.default_rng(0).poisson(RAMP / RAMP.mean() * photons) * 1.0
    assert denoise.apply(image).mean() == pytest.approx(image.mean(), rel=0.01)


def test_the_stabiliser_is_the_anscombe_transform_for_photon_noise():
    counts = np.linspace(1, 20, 200) ** 2
    stabiliser = Stabiliser(NoiseModel(1, counts, counts**0.5, 0 * counts, np.ones((1, 1))))
    np.testing.assert_allclose(stabiliser.forward(counts), 2 * counts**0.5 - 2, atol=1e-9)


def test_a_step_in_even_noise_is_scaled_by_its_deviation_and_a_gap_stays_one():
    one, two = (
        Stabiliser(NoiseModel(3, at, 3 + 0 * at, 0 * at, np.ones((1, 1))))
        for at in (np.array([5.0]), np.array([5.0, 9.0]))
    )
    pixels, step = np.array([-7, 6.5, 215, np.nan]), np.array([1, -2, 0.25, 1])
    for stabiliser in (one, two):
        change = stabiliser.change(pixels, stabiliser.forward(pixels), step)
        np.testing.assert_allclose(change, [3, -6, 0.75, np.nan])


def test_channels_that_are_not_rgb_get_a_model_each():
    image = np.dstack([noisy(CAMERA, 10), noisy(CAMERA, 30)])
    sigmas = [model.sigma for model in denoise.estimate_noise(image, channel_axis=-1)]
    assert sigmas == pytest.approx([10, 30], rel=0.08)


@pytest.mark.parametrize(
    ("folder", "floor"), [("camera", 39.0), ("phone", 36.0), ("microscopy", 34.7)]
)
def test_every_real_image_gains_and_keeps_its_brightness(data, folder, floor):
    """The floors lie about 0.2 dB under the figures in docs/benchmarks.md."""
    scores = []
    for path in sorted((data / folder / "noisy").iterdir()):
        image, clean = (
            np.atleast_3d(imread(p)) for p in (path, data / folder / "clean" / path.name)
        )
        result = denoise.apply(image, channel_axis=-1)
        scores.append(psnr(clean, result))
        assert scores[-1] > psnr(clean, image)
        assert result.mean() == pytest.approx(
            image.mean(), rel=0.022 if folder == "phone" else 0.01
        )
    assert np.mean(scores) > floor


def test_a_background_with_hardly_a_photon_does_not_lower_the_estimate_elsewhere():
    rng = np.random.default_rng(0)
    photons = np.hstack([np.full((256, 128), 0.02), np.tile(np.geomspace(0.02, 30, 256), (256, 1))])
    image = 5 * rng.poisson(photons) + rng.normal(3, 0.3, photons.shape)
    model = denoise.estimate_noise(image)
    found = np.interp(5 * 16 + 3, model.brightness, model.deviation)
    assert found == pytest.approx(5 * 16**0.5, rel=0.15)
