"""Make noise of a known kind and level."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from denoise.errors import DenoiseError
from denoise.io import Image
from denoise.pipeline.tiling import groups

KINDS = {
    "white": "white Gaussian",
    "poisson": "Poisson–Gaussian",
    "correlated": "correlated",
    "camera": "simulated camera",
}
PHOTON_SHARE = 0.9  # of the variance of Poisson–Gaussian noise; the rest is read noise
BLUR = 0.8  # pixels; neighbours then correlate by 0.68, much as after demosaicing
CAMERA_SIGMAS = (1 / 255, 1 / 5)  # of white: what a camera can make. Other levels are scaled to.
MAX_SIGMA = 1e30  # Noisy pixels must fit in float32.
MAX_PHOTONS = 1e15  # NumPy draws no Poisson count beyond about 1e18.


def add_noise(
    clean: NDArray[Any], sigma: float, kind: str, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Add noise to (..., H, W, C) planes, without rounding or clipping.

    For every kind `sigma` is the noise's root mean square over the whole array. Its mean is 0,
    but for what a camera's tone curve and clipping make of it.
    Poisson–Gaussian noise has a variance that grows in step with brightness; correlated noise
    is white noise blurred within each plane and channel; camera noise is that of a random `Camera`.
    """
    if kind not in KINDS:
        raise DenoiseError(f"noise must be one of {', '.join(KINDS)}, not {kind!r}.")
    if kind == "poisson":
        return clean + _sensor_noise(clean, sigma, rng)
    if kind == "camera":
        return clean + _camera_noise(clean, sigma, rng)
    noise = rng.standard_normal(clean.shape)
    return clean + sigma * (_blurred(noise) if kind == "correlated" else noise)


def noisy_copy(image: Image, sigma: float, kind: str, rng: np.random.Generator) -> Image:
    """Add noise to every channel but alpha, within what the image's file can hold."""
    pages = image.pixels.reshape(-1, *image.page_shape).copy()
    for group in groups(image):
        noisy = add_noise(pages[group.pages.ravel(), :, :, group.samples], sigma, kind, rng)
        if image.limits:
            noisy = noisy.round().clip(*image.limits)
        else:
            largest = float(np.finfo(pages.dtype).max)
            noisy = np.where(np.isfinite(noisy), noisy.clip(-largest, largest), noisy)
        pages[group.pages.ravel(), :, :, group.samples] = noisy
    return replace(image, pixels=pages.reshape(image.pixels.shape))


def _sensor_noise(
    clean: NDArray[Any], sigma: float, rng: np.random.Generator
) -> NDArray[np.float64]:
    light = np.where(np.isfinite(clean) & (clean > 0), clean, 0).astype(np.float64)
    read_noise = sigma * rng.standard_normal(clean.shape)
    if not (light.any() and sigma):
        return read_noise
    gain = max(PHOTON_SHARE * sigma**2 / light.mean(), light.max() / MAX_PHOTONS)
    return gain * rng.poisson(light / gain) - light + np.sqrt(1 - PHOTON_SHARE) * read_noise


def _camera_noise(
    clean: NDArray[Any], sigma: float, rng: np.random.Generator
) -> NDArray[np.float64]:
    from denoise.simulate.camera import Camera

    noise = np.zeros(clean.shape)
    if not sigma:
        return noise
    light = np.where(np.isfinite(clean) & (clean > 0), clean, 0).astype(np.float64)
    white = max(light.max(), sigma / CAMERA_SIGMAS[1])
    camera, level = Camera.random(rng), max(sigma / white, CAMERA_SIGMAS[0])
    for index in np.ndindex(clean.shape[:-3]):
        # Any but RGB channels are shot one by one, as grey pictures.
        for group in [slice(3)] if clean.shape[-1] == 3 else np.arange(clean.shape[-1])[:, None]:
            picture = np.broadcast_to(light[index][..., group] / white, (*clean.shape[-3:-1], 3))
            ideal, shot = camera.shoot(picture.astype(np.float32), level, rng)
            grain = shot - ideal
            noise[index][..., group] = (
                grain if clean.shape[-1] == 3 else grain.mean(2, keepdims=True)
            )
    return sigma * noise / (np.sqrt(np.mean(noise**2)) or 1)


def _blurred(noise: NDArray[np.float64]) -> NDArray[np.float64]:
    from scipy.ndimage import correlate1d

    weights = np.exp(-0.5 * (np.arange(-3, 4) / BLUR) ** 2)
    weights /= np.linalg.norm(weights)  # keeps the variance at 1
    for axis in (-3, -2):
        noise = correlate1d(noise, weights, axis, mode="wrap")
    return noise
