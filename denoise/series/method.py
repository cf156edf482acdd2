"""Denoise planes along their long axis, from values in the file's units to their change."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from denoise.engines import Engine
from denoise.series.events import restore_events, without_spots
from denoise.series.field import denoise_coefficients, field_atoms
from denoise.series.images import denoise_images
from denoise.series.local import denoise_locally
from denoise.series.noise import AxisNoise
from denoise.series.preparation import REACH, Sigma, prepare

Array = NDArray[np.float32]

SPIKE = 0.3  # In σ.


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
    del noisy  # Each of these arrays takes up to 50 MB.
    change = noise.inverse(clean)
    change -= planes
    change[replaced] = 0
    if noise.curve:
        _restore_mean(change, planes, noise, strength, method.flat)
        change[replaced] = 0
    # Values near the limits of float32 need more room.
    if not np.finfo(np.float32).tiny * REACH < unit < np.finfo(np.float32).max / REACH:
        change = change.astype(np.float64)
    change *= unit
    if live.all():
        return change
    whole = np.zeros(values.shape, change.dtype)
    whole[live] = change
    return whole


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
    change: Array, planes: Array, noise: AxisNoise, strength: float, engine: Engine
) -> None:
    """Undo the bias of stabilising: all of the mean change that is not the mean's own noise."""
    assert noise.curve
    variances, mean_change = noise.gains**2, change.mean(axis=0)
    deviation = noise.map * noise.curve.deviation(planes.mean(axis=0) + mean_change)
    error = strength * deviation * np.sqrt(variances.sum()) / len(change)
    lost = noise.whitened(mean_change / error)
    bias = error * noise.coloured(denoise_images(lost, engine))
    change -= variances / variances.mean() * bias
