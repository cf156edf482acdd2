import numpy as np
from scipy.ndimage import gaussian_filter

import denoise

GAMMA = 2.2


def blotches(seed):
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=(192, 192, 3)), (0.8, 0.8, 0))
    return noise / noise.std()


def test_a_shot_that_its_tone_curve_darkened_comes_back_nearer_its_scene():
    shot = 255 * np.maximum(0.2 + 0.045 * blotches(0), 0) ** (1 / GAMMA)
    scene = 255 * 0.2 ** (1 / GAMMA)
    assert scene - shot.mean() > 0.7
    assert abs(scene - denoise.apply(shot).mean()) < 0.6 * (scene - shot.mean())


def test_symmetric_noise_keeps_its_mean():
    noisy = 120 + 15 * blotches(1)
    assert abs(denoise.apply(noisy).mean() - noisy.mean()) < 0.15


def test_a_clipped_channel_leaves_the_model_finite():
    noisy = 120 + 15 * blotches(2)
    noisy[..., 0] = 255
    assert np.isfinite(denoise.estimate_noise(noisy).bias).all()
