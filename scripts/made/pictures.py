"""Clean pictures of several kinds. Each function returns (side, side, 3) values from 0 to 1."""

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import fft
from scipy.ndimage import gaussian_filter


def between(low: float, high: float, rng: np.random.Generator) -> float:
    """Draw a number whose logarithm is uniform."""
    return float(low * (high / low) ** rng.random())


def frequency(side: int) -> np.ndarray:
    """Of each of `rfft2`'s coefficients, where 1 is the highest along an axis."""
    return 2 * np.hypot(fft.fftfreq(side)[:, None], fft.rfftfreq(side)).astype(np.float32)


def filtered(values: np.ndarray, response: np.ndarray) -> np.ndarray:
    return fft.irfft2(fft.rfft2(values) * response, values.shape)


def field(side: int, slope: float, rng: np.random.Generator) -> np.ndarray:
    """Return clouds of deviation 1, whose amplitude falls as the frequency to the power `slope`."""
    white = rng.standard_normal((side, side), np.float32)
    clouds = filtered(white, (frequency(side) + 2 / side) ** -slope)
    return (clouds - clouds.mean()) / clouds.std()


def coloured(tones: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Paint tones from 0 to 1 with a dark and a light colour."""
    dark, light = rng.uniform(0, 0.4) * rng.random(3), 1 - rng.uniform(0, 0.7) ** 2 * rng.random(3)
    return np.float32(dark + tones.clip(0, 1)[..., None] * (light - dark))


def photograph(source: Image.Image, side: int, rng: np.random.Generator) -> np.ndarray:
    """Crop it: shrunk as for the web, as it is, or enlarged until as soft as a whole frame."""
    zoom = rng.choice([between(0.4, 1, rng), 1, between(1, 4, rng)], p=[0.2, 0.35, 0.45])
    length = min(side / zoom, *source.size)
    left, top = (int(rng.uniform(0, size - length)) for size in source.size)
    method = rng.choice([Image.Resampling.BICUBIC, Image.Resampling.LANCZOS])
    crop = source.resize((side, side), method, (left, top, left + length, top + length))
    blur = rng.choice([0, between(0.5, 2.5, rng)], p=[0.75, 0.25])  # Out of focus.
    return gaussian_filter(np.asarray(crop, np.float32) / 255, (blur, blur, 0))


def text(side: int, rng: np.random.Generator) -> np.ndarray:
    size = int(between(9, 36, rng))
    page, font = Image.new("L", (side, side), 255), ImageFont.load_default(size)
    for top in range(0, side, int(size * rng.uniform(1.1, 1.8))):
        letters = rng.choice(list(string.ascii_lowercase + 6 * " "), 2 * side // size)
        ImageDraw.Draw(page).text((2, top), "".join(letters), 0, font)
    tones = np.asarray(page, np.float32) / 255
    tones = gaussian_filter(tones > 0.7 if rng.random() < 0.3 else tones, rng.random(), output="f4")
    return coloured(tones if rng.random() < 0.8 else 1 - tones, rng)


def lattice(side: int, rng: np.random.Generator) -> np.ndarray:
    """Return a grating, a crystal, a weave or a halftone screen, straight or bent."""
    y, x = np.indices((side, side), np.float32)
    if rng.random() < 0.5:
        y, x = (
            axis + between(0.2, 3, rng) * field(side, rng.uniform(1.5, 3), rng) for axis in (y, x)
        )
    count, period = rng.integers(1, 4), between(2.5, 16, rng)
    angles = rng.choice([0, np.pi / 4, rng.uniform(0, np.pi)]) + np.pi / count * np.arange(count)
    phases = [(x * np.cos(a) + y * np.sin(a)) * 2 * np.pi / period for a in angles.tolist()]
    waves = np.mean([np.cos(phase + rng.uniform(0, 7)) for phase in phases], axis=0)
    shade = field(side, rng.uniform(1.3, 2.5), rng)
    if rng.random() < 0.35:
        dots = np.float32(waves > 0.4 * shade)
        return coloured(gaussian_filter(dots, rng.uniform(0.2, 1)), rng)
    waves *= between(0.04, 0.4, rng) * np.exp(rng.uniform(0, 0.4) * field(side, 1.3, rng))
    return coloured(0.5 + waves + between(0.005, 0.15, rng) * shade, rng)


def spots(side: int, rng: np.random.Generator) -> np.ndarray:
    """Return stars, cells or filaments on a dark ground."""
    seeds = rng.random((side, side), np.float32) < between(3e-4, 1e-2, rng)
    seeds[side // 2, side // 2] = True
    light = gaussian_filter(
        np.float32(seeds * rng.lognormal(0, 0.8, seeds.shape)), between(0.8, 6, rng)
    )
    light /= light.max()
    if rng.random() < 0.3:
        light = np.tanh(8 * light) * (0.7 + 0.1 * field(side, 1.5, rng))
    elif rng.random() < 0.4:
        threads = np.exp(-((between(4, 20, rng) * field(side, 2.2, rng)) ** 2))
        light += gaussian_filter(threads, 1) * field(side, 2.5, rng).clip(0) / 2
    ground = between(0.002, 0.15, rng) * np.exp(0.3 * rng.random() * field(side, 2.5, rng))
    return np.float32((ground + light)[..., None] * rng.uniform(0.5, 1, 3)).clip(0, 1)


def smooth(side: int, rng: np.random.Generator) -> np.ndarray:
    return coloured(0.5 + between(0.002, 0.2, rng) * field(side, rng.uniform(2, 3.5), rng), rng)


def texture(side: int, rng: np.random.Generator) -> np.ndarray:
    """Return something like sand, bark or foliage: rough everywhere, but not evenly."""
    grain = field(side, rng.uniform(0.8, 1.6), rng)
    grain = [grain, abs(grain) * 2 - 1.5, np.tanh(3 * grain)][rng.integers(3)]
    grain *= np.exp(rng.uniform(0.1, 0.5) * field(side, 1.5, rng))
    return coloured(
        0.5 + between(0.05, 0.25, rng) * gaussian_filter(grain, 0.8 * rng.random()), rng
    )


def drawing(side: int, rng: np.random.Generator) -> np.ndarray:
    """Return flat colours with sharp borders."""
    regions = np.rint(field(side, rng.uniform(1.5, 3), rng) * rng.uniform(0.5, 3)).astype(int)
    blur = rng.choice([0, rng.random()])
    return gaussian_filter(rng.random((8, 3), np.float32)[regions % 8], (blur, blur, 0))


def scene(side: int, rng: np.random.Generator) -> np.ndarray:
    """Return a close look at a room: plain, shaded surfaces, some rough, with soft edges."""
    regions = (
        np.rint(field(side, rng.uniform(2.3, 3.5), rng) * rng.uniform(0.4, 1.3)).astype(int) % 8
    )
    colours = rng.uniform(0.05, 0.9, (8, 1)) * rng.uniform(1 - 0.6 * rng.random(), 1, (8, 3))
    roughness = 0.15 * rng.random(8) ** 4
    shade = between(0.01, 0.2, rng) * field(side, 3, rng) + roughness[regions] * field(
        side, 1.1, rng
    )
    blur = between(0.6, 3, rng)
    return gaussian_filter(
        np.float32(colours[regions] * np.exp(shade)[..., None]), (blur, blur, 0)
    ).clip(0, 1)


def halftone(side: int, rng: np.random.Generator) -> np.ndarray:
    """Return (side, side) tones of a screen whose dots are as sharp as the pixels."""
    y, x = np.indices((side, side)) * 2 * np.pi / between(4, 12, rng)
    angle = rng.choice([0, np.pi / 4, rng.random()])
    u, v = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    dots = np.cos(u) + np.cos(v) > rng.uniform(0.4, 1.2) * field(side, rng.uniform(1.2, 2), rng)
    return gaussian_filter(np.float32(dots), 0.6 * rng.random())
