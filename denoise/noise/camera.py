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
BILINEAR = (
    np.outer([1, 2, 1], [1, 2, 1]).astype(np.float32) / 4
)  # Fills in from every fourth pixel.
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
    smoothing: tuple[float, float]  # The camera's own blur of luminance and of chroma, in pixels.
    sharpening: float
    quality: int | None  # Of its JPEG.

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Camera":
        """Draw a camera. Two in five also smooth, sharpen and compress."""
        crosstalk = rng.uniform(0.5, 1.5, (3, 3)) * [[0, 0.6, 0.1], [0.22, 0, 0.25], [0.03, 0.6, 0]]
        crosstalk *= rng.uniform(0.4, 1.3)
        finishes = rng.random() < 0.4
        return cls(
            balance=np.array([rng.uniform(1.2, 2.5), 1, rng.uniform(1.3, 2.8)], np.float32),
            matrix=(np.diag(1 + crosstalk.sum(axis=1)) - crosstalk).astype(np.float32),
            read_noise=0.5 * 10 ** rng.random(),
            row_noise=rng.choice([0, 0.1 * rng.random()]),
            demosaicing=rng.choice(["bilinear", "gradient", "edges"], p=[0.15, 0.45, 0.4]),
            contrast=rng.choice([1, rng.random()]),
            smoothing=(rng.uniform(0, 0.9), rng.uniform(0, 3.5)) if finishes else (0, 0),
            sharpening=rng.uniform(0, 1.2) if finishes else 0,
            quality=int(rng.integers(85, 100)) if finishes and rng.random() < 0.8 else None,
        )

    def shoot(
        self, picture: Pixels, sigma: float, rng: np.random.Generator
    ) -> tuple[Pixels, Pixels]:
        """Return the picture as the camera shows it without noise, and with about `sigma` of it."""
        raw = self._mosaic(picture)
        clean, photons = self._develop(raw), 1000.0
        for _ in range(3):  # Noise falls about as the root of the light.
            found = np.std(self._develop(self._expose(raw, photons, rng)) - clean)
            photons = float(np.clip(photons * (found / sigma) ** 1.6, 1, MAX_PHOTONS))
        return clean, self._compress(self._develop(self._expose(raw, photons, rng)))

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
        picture = self._curve((sensed @ self.matrix.T).clip(0, 1) ** (1 / GAMMA))
        luminance = picture @ LUMA
        chroma = _blur(picture - luminance, self.smoothing[1])
        luminance = _blur(luminance, self.smoothing[0])
        luminance += self.sharpening * (luminance - _blur(luminance, 1.2))
        return (luminance + chroma).clip(0, 1).astype(np.float32)

    def _curve(self, tones: NDArray) -> NDArray:
        return tones + np.float32(self.contrast) * tones * (1 - tones) * (2 * tones - 1)

    def _compress(self, picture: Pixels) -> Pixels:
        if self.quality is None:
            return picture
        file = io.BytesIO()
        image = Image.fromarray(np.rint(255 * picture).astype(np.uint8))
        image.save(file, "JPEG", quality=self.quality, subsampling="4:2:2")
        return np.asarray(Image.open(file), np.float32) / 255


def _filters(shape: tuple[int, ...]) -> Pixels:
    """Return the Bayer pattern: 1 where a pixel senses a channel."""
    rows, columns = np.indices(shape[:2]) % 2
    return np.eye(3, dtype=np.float32)[rows + columns]


def _demosaic(raw: Pixels, filters: Pixels, method: str) -> Pixels:
    """Interpolate green, and then red and blue as differences from it (Hamilton and Adams)."""
    # At a red or blue pixel: the mean of two green neighbours, with its own colour's curvature.
    kernel = np.array([[0, 2, 0, 2, 0] if method == "bilinear" else [-1, 2, 2, 2, -1]]) / 4
    across, down = (convolve(raw, k, mode="mirror") for k in (kernel, kernel.T))
    green = (across + down) / 2
    if method == "edges":
        green = np.where(_roughness(raw) < _roughness(raw.T).T, across, down)
    green = np.where(filters[..., 1], raw, green)
    guide = 0 * green if method == "bilinear" else green
    red, blue = (convolve((raw - guide) * filters[..., c], BILINEAR, mode="mirror") for c in (0, 2))
    return np.dstack([red + guide, green, blue + guide])


def _roughness(raw: Pixels) -> Pixels:
    """Along the rows."""
    slope, bend = (convolve(raw, [k], mode="mirror") for k in ([1, 0, -1], [-1, 0, 2, 0, -1]))
    return abs(slope) + abs(bend)


def _blur(picture: Pixels, pixels: float) -> Pixels:
    return gaussian_filter(picture, (pixels, pixels, 0))
