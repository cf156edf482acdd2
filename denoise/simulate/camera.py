"""A simulated camera: a photograph goes back to the sensor, gets its noise, and is developed.

The way back follows Brooks et al., "Unprocessing Images for Learned Raw Denoising", 2019. The
ranges of `Camera.random` span phones' raw files, developed plainly, and cameras' own JPEGs.
"""

import io
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy.ndimage import convolve, gaussian_filter

Pixels = NDArray[np.float32]

GAMMA = 2.2
LUMA = np.array([[0.299], [0.587], [0.114]], np.float32)
# Fills in from every fourth pixel.
BILINEAR = np.outer([1, 2, 1], [1, 2, 1]).astype(np.float32) / 4
# Malvar et al.'s sixteenths: for red at a pixel that has red beside it, and at a blue one.
BESIDE = np.array([[0, 0, 1, 0, 0], [0, -2, 0, -2, 0], [-2, 8, 10, 8, -2]])[[0, 1, 2, 1, 0]]
OPPOSITE = np.array([[0, 0, -3, 0, 0], [0, 4, 0, 4, 0], [-3, 0, 12, 0, -3]])[[0, 1, 2, 1, 0]]
MAX_PHOTONS = 1e9


@dataclass(frozen=True)
class Camera:
    """What happens between the light and the file. Pictures are (H, W, 3), from 0 to 1."""

    balance: Pixels  # The gains that make white of the sensor's red, green and blue.
    matrix: Pixels  # From the sensor's colours to sRGB; its rows add up to 1.
    read_noise: float  # In photons.
    row_noise: float  # Shared by a whole row, as a part of the read noise.
    demosaicing: str  # "bilinear", "gradient" or "edges"
    contrast: float  # From 0, a plain gamma, to 1, an S-curve.
    smoothing: tuple[float, float]  # Its blur of the noise in luminance and chroma, in pixels.
    sharpening: float
    quality: int | None  # Of its JPEG.

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Camera":
        """Draw a camera. Half also smooth, sharpen and compress."""
        crosstalk = rng.uniform(0.5, 1.5, (3, 3)) * [[0, 0.6, 0.1], [0.22, 0, 0.25], [0.03, 0.6, 0]]
        crosstalk *= rng.uniform(0.4, 1.3)
        finishes = rng.random() < 0.5
        return cls(
            balance=np.array([rng.uniform(1.2, 2.5), 1, rng.uniform(1.3, 2.8)], np.float32),
            matrix=(np.diag(1 + crosstalk.sum(axis=1)) - crosstalk).astype(np.float32),
            read_noise=0.5 * 10 ** rng.random(),
            row_noise=rng.choice([0, 0.1 * rng.random()]),
            demosaicing=rng.choice(["bilinear", "gradient", "edges"], p=[0.08, 0.6, 0.32]),
            contrast=rng.random() if finishes or rng.random() < 0.3 else 0,
            smoothing=(rng.uniform(0.5, 1.5), rng.uniform(0.5, 4)) if finishes else (0, 0),
            sharpening=rng.uniform(0, 1) if finishes else 0,
            quality=int(rng.integers(90, 100)) if finishes and rng.random() < 0.8 else None,
        )

    def shoot(
        self, picture: Pixels, sigma: float, rng: np.random.Generator
    ) -> tuple[Pixels, Pixels]:
        """Return the picture as the camera shows it without noise, and with about `sigma` of it."""
        raw = self._mosaic(picture)
        ideal, photons = self._develop(raw), 1000.0
        clean = self._finish(ideal, ideal)
        for _ in range(4):  # Noise falls about as the root of the light.
            noisy = self._finish(self._develop(self._expose(raw, photons, rng)), ideal)
            photons *= (float(np.std(noisy - clean)) / sigma) ** 1.7
            photons = min(max(photons, 1), MAX_PHOTONS)
        return clean, self._compress(noisy)

    def _mosaic(self, picture: Pixels) -> Pixels:
        tones = np.linspace(0, 1, 256)
        light = np.interp(picture, self._curve(tones), tones).astype(np.float32) ** GAMMA
        sensed = light @ np.linalg.inv(self.matrix).T / self.balance
        return (sensed * _filters(picture.shape)).sum(axis=2).clip(0, 1)

    def _expose(self, raw: Pixels, photons: float, rng: np.random.Generator) -> Pixels:
        read = rng.normal(size=raw.shape) + self.row_noise * rng.normal(size=(len(raw), 1))
        counts = rng.poisson(raw * photons) + self.read_noise * read
        return (counts / photons).clip(0, 1).astype(np.float32)

    def _develop(self, raw: Pixels) -> Pixels:
        filters = _filters(raw.shape)
        sensed = _demosaic((raw * (filters @ self.balance)).clip(0, 1), filters, self.demosaicing)
        return self._curve((sensed @ self.matrix.T).clip(0, 1) ** (1 / GAMMA))

    def _finish(self, picture: Pixels, ideal: Pixels) -> Pixels:
        """Smooth the noise, less so on detail, as a camera's own denoiser does; then sharpen."""
        if not self.sharpening:
            return picture
        grain = (picture - ideal) @ LUMA
        detail = _blur(np.square(ideal @ LUMA - _blur(ideal @ LUMA, 1.5)), 1.5)
        spared = detail / (detail + 2 * grain.var() + 1e-12) / 2
        chroma = _blur(picture - ideal - grain, self.smoothing[1])
        grain += (1 - spared) * (_blur(grain, self.smoothing[0]) - grain)
        luminance = ideal @ LUMA + grain
        luminance += self.sharpening * (luminance - _blur(luminance, 1.2))
        chroma += _blur(ideal - ideal @ LUMA, 0.7)
        return (luminance + chroma).clip(0, 1).astype(np.float32)

    def _curve(self, tones: NDArray) -> NDArray:
        return tones + np.float32(self.contrast) * tones * (1 - tones) * (2 * tones - 1)

    def _compress(self, picture: Pixels) -> Pixels:
        if self.quality is None:
            return picture
        file = io.BytesIO()
        image = Image.fromarray(np.rint(255 * picture).astype(np.uint8))
        image.save(file, "JPEG", quality=self.quality, subsampling="4:2:2")
        return (np.asarray(Image.open(file)) / 255).astype(np.float32)


def _filters(shape: tuple[int, ...]) -> Pixels:
    """Return the Bayer pattern: 1 where a pixel senses a channel."""
    rows, columns = np.indices(shape[:2]) % 2
    return np.eye(3, dtype=np.float32)[rows + columns]


def _demosaic(raw: Pixels, filters: Pixels, method: str) -> Pixels:
    """Interpolate plainly, by gradients (Malvar et al.), or along edges (Hamilton and Adams)."""
    # At a red or blue pixel: the mean of two green neighbours, with its own colour's curvature.
    kernel = np.array([[0, 2, 0, 2, 0] if method == "bilinear" else [-1, 2, 2, 2, -1]]) / 4
    across, down = (convolve(raw, k, mode="mirror") for k in (kernel, kernel.T))
    green = (across + down) / 2
    if method == "edges":
        green = np.where(_roughness(raw) < _roughness(raw.T).T, across, down)
    green = np.where(filters[..., 1], raw, green)
    if method == "gradient":
        red, blue = (_red_by_gradients(raw, filters[..., c]) for c in (0, 2))
    else:
        guide = green if method == "edges" else 0 * green
        differences = ((raw - guide) * filters[..., c] for c in (0, 2))
        red, blue = (guide + convolve(each, BILINEAR, mode="mirror") for each in differences)
    return np.dstack([red, green, blue])


def _red_by_gradients(raw: Pixels, is_red: Pixels) -> Pixels:
    """Or blue, given its pixels."""
    in_row, in_column = is_red.any(axis=1, keepdims=True), is_red.any(axis=0)
    kernels = (BESIDE, BESIDE.T, OPPOSITE)
    estimates = [convolve(raw, kernel / 16, mode="mirror") for kernel in kernels]
    return np.select([is_red > 0, in_row, in_column], [raw, *estimates[:2]], estimates[2])


def _roughness(raw: Pixels) -> Pixels:
    """Along the rows."""
    slope, bend = (convolve(raw, [k], mode="mirror") for k in ([1, 0, -1], [-1, 0, 2, 0, -1]))
    return abs(slope) + abs(bend)


def _blur(picture: Pixels, pixels: float) -> Pixels:
    return gaussian_filter(picture, (pixels, pixels, 0))
