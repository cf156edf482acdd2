"""Measure the noise along the axis, and change units so that it is white with σ = 1.

σ = curve(brightness) × gain(plane) × map(row, column), with a spectrum along rows and one along
columns. Each factor is used only as far as it differs from a constant by more than chance.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct
from scipy.ndimage import gaussian_filter

from denoise.series.curve import Curve, fit_curve
from denoise.series.haar import binned, details, diagonal
from denoise.series.regression import RUN, regress

Array = NDArray[Any]  # Of float32.
Mask = NDArray[np.bool_]

SHORTEST = 8  # Planes. Among fewer, regression leaves too much of the picture.
MAP_SAMPLES = 3000  # Behind each value of the map, which is then within about 1.3%.
FAINTEST = 0.1  # Of the typical σ. No pixel is taken for quieter.
CHANCE = 2.0  # A factor counts where its variance is so many times what chance would give.
SEGMENT = 8  # Pixels, and so frequencies, of a spectrum.
WHITE = 1.12  # A spectrum whose halves differ by less is level: neighbours correlate by 0.05.
# Where few planes hold a picture of over this rank, regression leaves some of it. It can raise the
# map and tilt the spectrum by about these factors, so only what goes beyond them is believed.
CROWDED, LEFT_IN_MAP, LEFT_IN_SPECTRUM = 0.1, 1.15, 1.5
INTERPOLATED = 0.4  # A spectrum that falls so far may be that of resampled frames.
# The share of each frequency in the differences of pairs of pixels.
DIAGONAL = np.square(np.diff(dct(np.eye(SEGMENT), axis=0, norm="ortho"))[:, ::2]).sum(1) / SEGMENT
STEEPEST = 16  # The greatest ratio of powers that whitening evens out.


@dataclass(frozen=True)
class AxisNoise:
    """The noise of (N, Z, H, W) planes."""

    gains: Array  # (N, 1, 1, 1)
    map: Array  # (Z, H, W)
    curve: Curve | None = None
    spectra: tuple[Array, Array] | None = None  # The power down a column, and along a row.
    rank: float = 0.0  # Of the picture's finest details, as a share of the planes.
    shared: float = 0.0  # About the correlation between the noise of neighbouring planes.

    @classmethod
    def given(cls, sigma: NDArray[np.floating], planes: Mask) -> "AxisNoise":
        """Return the gains and the map that come nearest to the σ of each value of these planes."""
        gains = np.array([sigma[k].mean() for k in np.flatnonzero(planes)], np.float32)
        cells = sigma.mean(axis=0)
        gains, cells = (np.maximum(each, 1e-3 * each.max() + 1e-6) for each in (gains, cells))
        return cls(gains.reshape(-1, 1, 1, 1), (cells / cells.mean()).astype(np.float32))

    def forward(self, planes: Array) -> Array:
        """Return the planes with unit white noise."""
        even = (self.curve.forward(planes) if self.curve else planes) / self.gains
        even /= self.map
        return self.whitened(even)

    def inverse(self, even: Array) -> Array:
        planes = self.coloured(even) * self.gains
        planes *= self.map
        return self.curve.inverse(planes) if self.curve else planes

    def deviation(self, planes: Array) -> Array:
        """Return σ at each value of these planes."""
        power = np.prod([spectrum.mean() for spectrum in self.spectra or ()], dtype=np.float32)
        slopes = self.curve.deviation(planes) if self.curve else 1
        return self.gains * self.map * power**0.5 * slopes

    def whitened(self, planes: Array) -> Array:
        return self._filtered(planes, -0.5)

    def coloured(self, planes: Array) -> Array:
        return self._filtered(planes, 0.5)

    def _filtered(self, planes: Array, exponent: float) -> Array:
        if self.spectra is None:
            return planes
        down, across = (
            _filter(spectrum, exponent, length)
            for spectrum, length in zip(self.spectra, planes.shape[-2:], strict=True)
        )
        return down @ planes @ across


def measure_noise(planes: Array, missing: Mask | None = None) -> AxisNoise:
    """Measure it on planes whose `missing` values have stand-ins."""
    known = None if missing is None else binned(missing) == 0
    finest, rank, shared = regress(diagonal(planes))
    curve = fit_curve(binned(planes) / 2, finest**2, known)
    if curve:
        planes = curve.forward(planes)
        finest, rank, shared = regress(diagonal(planes))
    if len(planes) < SHORTEST:
        flat = _flat_cells(planes)
        known = flat if known is None else flat & known
    gains = _gains(finest**2, known)
    noise_map = _map(finest**2 / gains**2, known, planes.shape[2:])
    is_crowded = len(planes) < RUN and rank > CROWDED
    if is_crowded:
        noise_map = np.maximum(noise_map / LEFT_IN_MAP, np.minimum(noise_map, 1))
    noise = AxisNoise(gains, noise_map, rank=rank, shared=shared)

    if len(planes) < SHORTEST:
        return replace(noise, curve=curve)

    middle = slice(max(len(planes) - RUN, 0) // 2, (len(planes) + RUN) // 2)
    even = planes[middle] / (gains[middle] * noise_map)
    white = LEFT_IN_SPECTRUM if is_crowded else WHITE
    spectra = _spectrum(even.swapaxes(2, 3), white), _spectrum(even, white)
    if any(np.ptp(spectrum) for spectrum in spectra):
        # The gains were measured in the upper half of the frequencies, which whitening raises.
        upper = np.prod([spectrum @ DIAGONAL for spectrum in spectra], dtype=np.float32)
        noise = replace(noise, gains=gains / upper**0.5, spectra=spectra)
    if min(spectrum.min() for spectrum in spectra) < INTERPOLATED:
        # Frames that were shifted by fractions of a pixel differ most in their finest noise, so
        # the gains are measured an octave lower.
        noise = replace(noise, gains=np.ones_like(gains))
        small = binned(noise.forward(planes))
        coarser = regress(np.concatenate(details(small), axis=1)).noise
        if known is not None:
            known = np.tile(binned(~known) == 0, (1, 3, 1, 1))
        noise = replace(noise, gains=_gains(coarser**2, known))
    return replace(noise, curve=curve)


def _flat_cells(planes: Array) -> Mask:
    """Mark the half of each plane's cells with the least texture, judged by the other details."""
    across, down, _ = details(planes)
    texture = gaussian_filter(across**2 + down**2, (0, 0, 1, 1))
    return texture <= np.median(texture, axis=(1, 2, 3), keepdims=True)


def _gains(energy: Array, known: Mask | None) -> Array:
    """Return each plane's σ. One with too few known values gets that of the others."""
    sums, counts = _totals(energy, known, (1, 2, 3))
    usable = (sums > 0) & (counts > 0)
    if not usable.any():
        return np.ones((len(energy), 1, 1, 1), np.float32)
    logs = np.log(np.where(usable, sums, 1) / np.maximum(counts, 1)) / 2
    typical = np.median(logs[usable])
    offsets = np.where(usable, logs - typical, 0)
    chance = _scatter(energy, (1, 2, 3)) / np.maximum(counts, 1)
    # A lone plane that differs plainly is believed, even among many that do not.
    kept = np.maximum(_evidence(offsets, chance), offsets**2 > 25 * chance)
    return np.exp(typical + kept * offsets).astype(np.float32).reshape(-1, 1, 1, 1)


def _map(energy: Array, known: Mask | None, shape: tuple[int, ...]) -> Array:
    """Return σ at each pixel, smoothed the more widely the fewer the planes are."""
    sums, counts = _totals(energy, known, 0)
    samples = MAP_SAMPLES * _scatter(energy, 0) / 0.5
    width = (samples / (4 * np.pi * len(energy))) ** 0.5
    sums, counts = (gaussian_filter(each, (0, width, width)) for each in (sums, counts))
    logs = np.log(np.maximum((sums + 0.1) / (counts + 0.1), FAINTEST**2)) / 2
    chance = 0.5 / MAP_SAMPLES
    kept = np.maximum(_evidence(logs, chance), np.clip(logs**2 / (25 * chance) - 1, 0, 1))
    cells = np.exp(kept * logs).astype(np.float32).repeat(2, axis=1).repeat(2, axis=2)
    cells = np.pad(cells, [(0, 0), (0, shape[0] % 2), (0, shape[1] % 2)], "edge")
    return gaussian_filter(cells, (0, 1, 1))


def _totals(energy: Array, known: Mask | None, axis: Any) -> tuple[NDArray, NDArray]:
    """Return the sum and the number of the known values along these axes."""
    sums = energy.sum(axis, np.float64) if known is None else (energy * known).sum(axis, np.float64)
    counts = np.full(sums.shape, energy.size / sums.size) if known is None else known.sum(axis)
    return sums, counts.astype(np.float64)


def _scatter(energy: Array, axis: Any) -> float:
    """Return the variance that one sample gives log σ: 0.5, or more with heavy tails."""
    means, squares = energy.mean(axis), np.square(energy).mean(axis)
    return max(float(np.median(squares / np.maximum(means**2, 1e-30)) - 1) / 4, 0.5)


def _evidence(offsets: NDArray, chance: NDArray | float) -> float:
    """Return how far to believe offsets that would have the variance `chance` if all were alike."""
    return 1 - CHANCE / max(float(np.mean(offsets**2 / chance)), CHANCE)


def _spectrum(planes: Array, white: float) -> Array:
    """Return the noise's power along rows, from low frequencies to high; ones if it is level.

    Differences between rows hold little of a picture, even at low frequencies along them.
    """
    rows = planes[..., 1::2, :] - planes[..., :-1:2, :]
    segments = rows[..., : rows.shape[-1] // SEGMENT * SEGMENT].reshape(len(rows), -1, SEGMENT)
    power = np.square(regress(dct(segments, norm="ortho")).noise).mean(axis=0)
    totals = power.sum(axis=1)
    # Moving texture is in some places only, whereas noise is everywhere.
    spectrum = np.median(power[totals > FAINTEST**2 * totals.mean()], axis=0)
    low, high = spectrum.reshape(2, -1).mean(axis=1)
    if not (low > white * high or high > white * low):
        return np.ones(SEGMENT, np.float32)
    return np.maximum(spectrum / spectrum.max(), 1 / STEEPEST)


def _filter(spectrum: Array, exponent: float, length: int) -> Array:
    """Return the symmetric matrix that filters a line by a power of the spectrum."""
    cosines = dct(np.eye(length), axis=0, norm="ortho")
    gains = (
        np.interp(np.arange(length) / length, np.arange(SEGMENT) / SEGMENT, spectrum) ** exponent
    )
    return (cosines.T * gains @ cosines).astype(np.float32)
