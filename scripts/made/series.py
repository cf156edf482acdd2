"""Recordings and spectral cubes with a known truth. The constants of long axes were set on these.

Each is a (planes, rows, columns) array whose greatest value is 1.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, gaussian_filter1d, shift
from scipy.signal import lfilter
from skimage import data

Array = NDArray[np.float64]


def recording(
    n_frames: int = 400,
    side: int = 64,
    n_cells: int = 30,
    radius: float = 3.0,
    decay: float = 10.0,
    rate: float = 0.02,
    seed: int = 0,
) -> Array:
    """Cells that fire at `rate` a frame and fade over `decay` frames, on a slowly changing haze."""
    rng = np.random.default_rng(seed)
    rows, columns = np.indices((side, side))
    still = 0.6 + 0.12 * _field(rng, (side, side), 2.0) + 0.03 * _field(rng, (side, side), 0.7)
    haze = _field(rng, (n_frames, side, side), (8, 14, 14))
    frames = still * (1 + 0.04 * haze)
    for _ in range(n_cells):
        row, column = rng.uniform(0, side, 2)
        distance = np.hypot(rows - row, columns - column) / (radius * rng.uniform(0.6, 1.4))
        footprint = np.exp(-(distance**4)) - rng.uniform(0, 0.7) * np.exp(-4 * distance**2)
        spikes = (rng.random(n_frames) < rate) * rng.uniform(0.5, 1.5, n_frames)
        trace = lfilter([1], [1, -np.exp(-1 / (decay * rng.uniform(0.7, 1.4)))], spikes)
        frames += rng.uniform(0.15, 1) * np.multiply.outer(0.5 + trace, footprint)
    return frames / frames.max()


def cube(n_bands: int = 100, side: int = 96, n_materials: int = 12, seed: int = 0) -> Array:
    """Materials of ever less weight, laid out as photographs are, under uneven light."""
    rng = np.random.default_rng(seed)
    photographs = [data.astronaut(), data.coffee(), data.chelsea()]
    photograph = photographs[seed % 3] / 255
    top, left = (rng.integers(length - 2 * side) for length in photograph.shape[:2])
    colours = photograph[top : top + 2 * side : 2, left : left + 2 * side : 2]
    centres = colours.reshape(-1, 3)[rng.choice(side**2, n_materials)]
    shares = np.exp(-np.square(colours[:, :, None] - centres).sum(axis=-1) / 0.05)
    shares *= np.exp(0.7 * _field(rng, (side, side, n_materials), (6, 6, 0)))
    shares *= 0.7 ** np.arange(n_materials)
    shares /= shares.sum(axis=-1, keepdims=True)
    spectra = np.exp(0.5 * _field(rng, (n_materials, n_bands), (0, n_bands / 15)))
    light = np.exp(0.15 * gaussian_filter1d(rng.normal(size=n_bands), 0.7))
    bands = np.moveaxis(shares @ spectra * light, -1, 0) * (0.2 + colours.mean(axis=-1))
    return bands / bands.max()


def moved(frames: Array, step: float, seed: int = 0) -> Array:
    """Let the scene wander by about `step` pixels a frame."""
    steps = np.random.default_rng(seed).normal(0, step, (len(frames), 2))
    offsets = lfilter([1], [1, -0.95], steps, axis=0)
    return np.array([shift(f, by, mode="reflect") for f, by in zip(frames, offsets, strict=True)])


def _field(
    rng: np.random.Generator, shape: tuple[int, ...], widths: float | tuple[float, ...]
) -> Array:
    """Return smooth random values with a standard deviation of 1."""
    field = gaussian_filter(rng.normal(size=shape), widths, mode="wrap")
    return (field - field.mean()) / field.std()
