"""Denoise planes along their long axis, from values in the file's units to their change."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from denoise.engines import Engine
from denoise.noise.samples import NO_DATA
from denoise.series.events import restore_events, without_spots
from denoise.series.field import denoise_coefficients, field_atoms
from denoise.series.gaps import constant_fills, filled
from denoise.series.images import denoise_images
from denoise.series.local import denoise_locally
from denoise.series.noise import AxisNoise, measure_noise
from denoise.series.rays import hide_lone_values

Array = NDArray[np.float32]
Sigma = NDArray[np.floating] | float | None  # For each value, for all, or to be measured.

SPIKE = 0.3  # In σ.
REACH = 1e6  # Times the spread of the values. What lies further out only marks missing data.


@dataclass(frozen=True)
class Method:
    """How planes are denoised along their long axis."""

    flat: Engine  # For single images,
    deep: Engine  # for planes or slices that help each other,
    quick: Engine  # and for the faint images of patches, where the fast one loses only 0.04 dB.
    whole_field: bool = False  # Whether atoms are learned for the whole field, before the patches'.
    layers: float = 0.0  # The weight in the result of the 3-D layers along the axis.
    sigma: float | None = None  # If the user gave it.
    strengths: tuple[float, ...] = (1.0, 1.0, 1.0)  # Factors on the noise: luminance, and chroma.

    def across_slices(self, volume: Array) -> Engine:
        """Return the engine for a (Z, H, W) image."""
        return self.deep if len(volume) > 1 else self.flat


class Prepared(NamedTuple):
    """The planes that hold data, near 0 and with a spread of about 1, and their noise."""

    planes: Array
    live: NDArray[np.bool_]  # Which of all the planes they are.
    replaced: NDArray[np.bool_]  # Which of their values are stand-ins.
    centre: float
    unit: float
    noise: AxisNoise


def find_change(
    values: NDArray[np.floating], method: Method, sigma: Sigma = None, strength: float = 1.0
) -> Array:
    """Return what to add to (N, Z, H, W) values. `strength` is a factor on the noise."""
    prepared = prepare(values, sigma)
    if prepared is None:
        return np.zeros(values.shape, np.float32)
    planes, live, replaced, _, unit, noise = prepared
    noisy = noise.forward(planes)
    if strength != 1:
        noisy /= strength
    if method.layers == 1:
        clean = by_layers(noisy, noise, method)
    else:
        clean, _ = by_atoms(without_spots(noisy) if method.whole_field else noisy, noise, method)
    if 0 < method.layers < 1:
        spikes = _spikes(clean)  # The layers would halve them.
        clean += method.layers * (by_layers(noisy - spikes, noise, method) + spikes - clean)
    for k in range(noisy.shape[1]):
        restore_events(noisy[:, k], clean[:, k], method.flat)
    if strength != 1:
        clean *= strength
    change = noise.inverse(clean)
    change -= planes
    change[replaced] = 0
    if noise.curve:
        _restore_mean(
            change, noise, planes.mean(axis=0) + change.mean(axis=0), strength, method.flat
        )
        change[replaced] = 0
    if not np.finfo(np.float32).tiny * REACH < unit < np.finfo(np.float32).max / REACH:
        change = change.astype(np.float64)
    change *= unit
    if live.all():
        return change
    whole = np.zeros(values.shape, change.dtype)
    whole[live] = change
    return whole


def prepare(values: NDArray[np.floating], sigma: Sigma) -> Prepared | None:
    """Leave out empty planes, fill the gaps, and measure the noise. None if nothing is left."""
    some = values.ravel()[:: values.size // 20_000 | 1]
    some = some[abs(some) < NO_DATA]
    if not some.size:
        return None
    centre = float(np.median(some))
    distances = abs(some - centre)
    if not distances.any():
        return None
    unit = float(np.median(distances[distances > 0]))
    planes = np.empty(values.shape, np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        for plane, given in zip(planes, values, strict=True):
            plane[:] = (given - centre) / unit
    if (constant := constant_fills(planes)) is not None:
        planes[constant] = np.nan
    missing = None
    low, high = planes.min(axis=(1, 2, 3)), planes.max(axis=(1, 2, 3))
    if not (low.min() > -REACH and high.max() < REACH):
        missing = ~(abs(planes) < REACH)
        planes[missing] = np.nan
        low, high = (pick.reduce(planes, axis=(1, 2, 3)) for pick in (np.fmin, np.fmax))
    live = high > low
    if not live.any():
        return None
    if not live.all():
        planes, missing = planes[live], None if missing is None else missing[live]
    if missing is not None and missing.any():
        planes = filled(planes, missing)
    replaced = hide_lone_values(planes)
    if missing is not None:
        replaced |= missing
    if sigma is None:
        noise = measure_noise(planes, missing)
    else:
        noise = AxisNoise.given(np.broadcast_to(sigma / unit, values.shape), live)
    return Prepared(planes, live, replaced, centre, unit, noise)


def by_atoms(noisy: Array, noise: AxisNoise, method: Method) -> tuple[Array, float]:
    """Denoise planes with unit white noise. Also return how many atoms describe a pixel."""
    atoms = field_atoms(noisy) if method.whole_field else _still_atom(noise)
    clean, rest = _explained(noisy, atoms, method)
    counts = []
    for k in range(noisy.shape[1]):
        local, count = denoise_locally(rest[:, k], method.quick)
        clean[:, k] += local
        counts.append(count)
    return clean, len(atoms) + float(np.mean(counts))


def by_layers(noisy: Array, noise: AxisNoise, method: Method, some: slice = slice(None)) -> Array:
    """Denoise the mean image, and what `some` planes add to it with the 3-D layers."""
    clean, rest = (each[some] for each in _explained(noisy, _still_atom(noise), method))
    for k in range(noisy.shape[1]):
        clean[:, k] += denoise_images(rest[:, k], method.deep)
    return clean


def _spikes(clean: Array) -> Array:
    """Return what lasts one or two planes, where it is more than the noise that atoms leave."""
    excess = clean - median_filter(clean, (5, 1, 1, 1))
    return excess * (abs(excess) > SPIKE)


def _still_atom(noise: AxisNoise) -> Array:
    """Return the trace of a pixel that does not change. Its coefficients are the mean image."""
    trace = 1 / noise.gains.reshape(1, -1)
    return trace / np.linalg.norm(trace)


def _explained(noisy: Array, atoms: Array, method: Method) -> tuple[Array, Array]:
    """Return what the atoms explain, denoised, and the rest of the planes."""
    images = np.tensordot(atoms, noisy, 1)
    clean = denoise_coefficients(images, method.across_slices(noisy[0]))
    rest = np.tensordot(atoms, -images, (0, 0))
    rest += noisy
    return np.tensordot(atoms, clean, (0, 0)), rest


def _restore_mean(
    change: Array, noise: AxisNoise, mean: Array, strength: float, engine: Engine
) -> None:
    """Undo the bias of stabilising: all of the mean change that is not the mean's own noise."""
    variances = noise.gains**2
    error = strength * noise.map * np.sqrt(variances.sum()) / len(change)
    error = error * noise.curve.deviation(mean) if noise.curve else error
    lost = noise.whitened(change.mean(axis=0) / error)
    bias = error * noise.coloured(denoise_images(lost, engine))
    change -= variances / variances.mean() * bias
