"""Noise of many kinds, for an (H, H, C) picture from 0 to 1, at roughly a given deviation."""

import io

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter

from denoise.colour import from_opponent
from made.pictures import between, field, filtered, frequency


def white(clean: np.ndarray, sigma: float, rng: np.random.Generator) -> np.ndarray:
    return clean + sigma * rng.standard_normal(clean.shape, np.float32)


def heavy_tailed(clean: np.ndarray, sigma: float, rng: np.random.Generator) -> np.ndarray:
    return clean + 0.7 * sigma * rng.standard_t(rng.uniform(3, 8), clean.shape)


def photons(clean: np.ndarray, sigma: float, rng: np.random.Generator) -> np.ndarray:
    """Return counts with read noise, half of them through a multiplier whose gain varies."""
    photon = sigma**2 / (clean.mean() + 1e-3)
    counts = rng.poisson(clean / photon)
    if rng.random() < 0.5:
        counts = white(counts, 0.4 * np.sqrt(counts), rng)
    return white(photon * counts, between(0.03, 0.7, rng) * sigma, rng)


def speckle(clean: np.ndarray, sigma: float, rng: np.random.Generator) -> np.ndarray:
    looks = max((0.25 / sigma) ** 2, 1)
    return clean * rng.gamma(looks, 1 / looks, clean.shape)


def blurred(
    clean: np.ndarray, sigma: float, rng: np.random.Generator, even: bool = False
) -> np.ndarray:
    """Return noise that optics, a scanner or resampling has spread to its neighbours."""
    widths = between(0.35, 1.5, rng) * np.array([rng.choice([1, 1, rng.random()]), 1, 0])
    noise = gaussian_filter(white(0 * clean, 1, rng), widths)
    noise = white(noise / noise.std(), rng.choice([0, between(0.05, 1, rng)]), rng)
    return clean + sigma * noise * (1 if even else _by_brightness(clean, rng))


def blotchy(
    clean: np.ndarray, sigma: float, rng: np.random.Generator, even: bool = False
) -> np.ndarray:
    """Return what a camera's own noise reduction leaves: coarse blotches, most in colour."""
    f = frequency(len(clean))
    softness = np.exp(-rng.uniform(0, 2) * f**2)
    luminance = softness * np.hypot(1, f / between(0.08, 0.7, rng)) ** -rng.uniform(0.3, 1.5)
    chroma = softness * np.hypot(1, f / between(0.05, 0.5, rng)) ** -rng.uniform(1, 2.5)
    chroma *= between(0.4, 1.6, rng)
    responses = [luminance, chroma, chroma * between(0.5, 1.2, rng)][: clean.shape[2]]
    noise = np.dstack([filtered(white(0 * clean[..., 0], 1, rng), r) for r in responses])
    # It spares the noise around edges.
    edges = gaussian_filter(np.hypot(*np.gradient(clean.mean(axis=2))), 2)[..., None]
    spared = 1 + 0.7 * rng.random() * edges / (edges + sigma)
    return clean + sigma * from_opponent(noise / noise.std()) * spared * (
        1 if even else _by_brightness(clean, rng)
    )


def grain(clean: np.ndarray, sigma: float, rng: np.random.Generator) -> np.ndarray:
    """Return noise that the channels share, as film and a renderer's light paths give it."""
    add = rng.choice([white, speckle, speckle, blurred])
    grey = clean.mean(axis=2, keepdims=True) + 1e-3
    noise = (add(grey, sigma, rng) - grey) * (clean / grey if add is speckle else 1)
    return white(clean + noise, rng.choice([0, 0.4 * rng.random()]) * noise.std(), rng)


def unevenness(clean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return an (H, H, 1) factor on σ, about 1: from a lens, a coil, a merge or a render."""
    side = len(clean)
    y, x = np.indices((side, side)) / side - rng.uniform(0.3, 0.7, (2, 1, 1))
    angle, width = rng.uniform(0, 2 * np.pi) * rng.integers(2), between(0.003, 0.4, rng)
    slope = (np.cos(angle) * y + np.sin(angle) * x) / width
    square = int(between(16, 64, rng))
    squares = rng.random((side // square + 2,) * 2) < rng.uniform(0.1, 0.5)
    shapes = [
        y * y + x * x,
        np.exp(-(y * y + x * x) / between(0.01, 0.2, rng)),
        np.tanh(slope),
        squares.repeat(square, 0).repeat(square, 1)[3:, 5:][:side, :side] * 1.0,
        field(side, 4, rng),
        gaussian_filter(clean.mean(axis=2), between(0.5, 8, rng)) * rng.choice([1, 1, -1]),
    ]
    shape = shapes[rng.integers(len(shapes))]
    shape = (shape - shape.min()) / (np.ptp(shape) or 1)
    ratio = between(1.5, 9, rng) if rng.random() < 0.88 else 30
    factor = ratio**shape if rng.random() < 0.5 else 1 + (ratio - 1) * shape
    return factor[..., None] / np.sqrt(np.mean(factor**2))


def enlarged(picture: np.ndarray, side: int, method: Image.Resampling) -> np.ndarray:
    planes = [Image.fromarray(np.float32(plane)) for plane in np.moveaxis(picture, 2, 0)]
    return np.dstack([plane.resize((side, side), method) for plane in planes])


def eight_bits(picture: np.ndarray, quality: int | None = None, chroma: int = 0) -> np.ndarray:
    """Round and clip, and compress as JPEG if there is a `quality`."""
    pixels = np.rint(255 * picture.clip(0, 1)).astype(np.uint8)
    if quality:
        file = io.BytesIO()
        Image.fromarray(pixels.squeeze()).save(file, "JPEG", quality=quality, subsampling=chroma)
        pixels = np.atleast_3d(Image.open(file))
    return pixels / np.float32(255)


def _by_brightness(clean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a deviation that is even, rises as that of photons, or has a tone curve's arch."""
    rising = np.sqrt(clean + between(0.01, 0.3, rng))
    deviation = [1 + 0 * clean, rising, rising * np.exp(-rng.uniform(1, 3) * clean)][
        rng.integers(3)
    ]
    # Lenses, lamps and local tone curves make it vary with the place too.
    deviation = deviation * np.exp(0.25 * rng.random() ** 2 * field(len(clean), 3, rng))[..., None]
    return deviation / deviation.mean()
