import numpy as np

from denoise.engines import Engine
from denoise.pipeline.pyramid import denoise_scales, double, halve


def wave(positions):
    return (np.sin(positions / 5)[:, None] * np.cos(positions / 7))[..., None].astype("f4")


def test_halving_and_doubling_sample_a_smooth_image_where_they_should():
    fine, coarse = wave(np.arange(64.0)), wave(np.arange(0.5, 64, 2))
    np.testing.assert_allclose(halve(fine)[4:-4, 4:-4], coarse[4:-4, 4:-4], atol=0.02)
    np.testing.assert_allclose(double(coarse)[8:-8, 8:-8], fine[8:-8, 8:-8], atol=0.02)


def test_an_engine_that_removes_nothing_gives_the_image_back():
    image = np.random.default_rng(0).normal(size=(80, 72, 3)).astype("f4")
    idle = Engine("idle", lambda tile, sigma: tile, channels=3, margin=4, size=1, stride=1)
    result = denoise_scales(image, np.full((3, 3), 2, "f4"), idle, margin=4)
    np.testing.assert_allclose(result, image[12:-12, 12:-12], atol=1e-6)
