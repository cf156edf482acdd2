"""How much neighbouring planes have in common: of their picture, and of their noise."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denoise.noise.defects import median_replaced, outliers
from denoise.pipeline.plan import Plan

Array = NDArray[np.float64]

# Octaves to judge by, best first. Details of 8 pixels outlast the motion that layers follow.
OCTAVES = (2, 3, 4, 1, 0)
RELATED = 0.4  # Unrelated pictures give about 0, faces in a row 0.2, a pan of 4 pixels a frame 0.5.
STRONG = 3  # σ at which details are cut off, so that a few moving edges do not decide.
VISIBLE = 0.6  # Of the noise's variance: more than an error in its estimate could explain.
SPARED = 0.65  # Of the noise at a smaller scale, about this much is in its level.
REACH = 8  # Planes beyond so many add little.
CELL = 4  # Of the finest details, so 8 pixels.
FLAT = 0.4  # The share of the cells in which the finest details count as noise.
FEWEST = 300  # Details. With fewer, chance alone gives correlations of over 0.1.


class Correlation(NamedTuple):
    """Correlations between neighbouring planes. `picture` is None where the noise hides it."""

    picture: float | None
    noise: float

    def is_related(self, blank: bool) -> bool:
        """Whether the planes would help each other; `blank` where they show nothing to tell by."""
        return blank if self.picture is None else self.picture >= RELATED

    def promise(self, depth: int) -> float:
        """Roughly how many further planes' worth a stack of this depth brings to each."""
        likeness = 1.0 if self.picture is None else max(self.picture, 0)
        return (1 - self.noise) * sum(likeness**k for k in range(1, min(depth, REACH)))


def measure_correlation(runs: list[Array], plan: Plan) -> Correlation:
    """Measure it on (D, H, W, C) runs of neighbouring planes."""
    octaves: list[list[Array]] = [[] for _ in OCTAVES]
    for run in runs:
        planes = _luminance(run, plan)
        for pairs in octaves:
            planes, details = _haar(planes)
            pairs.append(np.stack([details[:-1], details[1:]]))
    return Correlation(_picture(octaves, plan), _noise(octaves[0], plan))


def _luminance(run: Array, plan: Plan) -> Array:
    """Return (D, H, W) planes of true pixels, in units of the noise and without outliers."""
    run = plan.grid.split(run)[0]
    stabilised = plan.stabiliser.forward(run[..., : plan.channels])
    sound = median_replaced(stabilised, outliers(stabilised.astype(np.float32)))
    return sound.sum(axis=-1) / sound.shape[-1] ** 0.5


def _haar(planes: Array) -> tuple[Array, Array]:
    """Halve (..., H, W) planes, and return their three details, diagonal last, on a new last axis.

    The transform is orthonormal, so white noise keeps its level.
    """
    height, width = (length // 2 * 2 for length in planes.shape[-2:])
    a, b, c, d = (planes[..., y:height:2, x:width:2] / 2 for y in (0, 1) for x in (0, 1))
    return a + b + c + d, np.stack([a + b - c - d, a - b + c - d, a - b - c + d], axis=-1)


def _variance(plan: Plan, octave: int) -> float:
    """Return about the variance of the noise in an octave's details."""
    scale = min(octave, len(plan.noise.levels) - 1)
    return float(plan.noise.levels[scale, 0] * 2**scale / (SPARED if scale else 1)) ** 2


def _picture(octaves: list[list[Array]], plan: Plan) -> float | None:
    """Return the correlation of the details, in the first octave that shows through the noise."""
    for octave in OCTAVES:
        pairs = np.concatenate([each.reshape(2, -1) for each in octaves[octave]], axis=1)
        pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
        if pairs.shape[1] < FEWEST:
            continue
        noise = _variance(plan, octave)
        pairs = np.clip(pairs, -STRONG * noise**0.5, STRONG * noise**0.5)
        pairs -= pairs.mean(axis=1, keepdims=True)
        if (picture := np.mean(pairs**2) - noise) > VISIBLE * noise:
            return min(float(np.mean(pairs[0] * pairs[1]) / picture), 1.0)
    return None


def _noise(finest: list[Array], plan: Plan) -> float:
    """Return the share of the noise's variance that neighbours have in common.

    It is read from the diagonal details, in cells that the other details show to be flat.
    """
    cells = np.concatenate([_cells(details) for details in finest], axis=1)
    cells = cells[:, np.isfinite(cells).all(axis=(0, 2, 3)) & cells.any(axis=(2, 3)).all(axis=0)]
    roughness = np.square(cells[..., :2]).sum(axis=(0, 2, 3))
    flat = cells[..., 2][:, np.argsort(roughness, kind="stable")[: round(FLAT * len(roughness))]]
    if flat[0].size < FEWEST or not flat.any():
        return 0.0
    own = np.mean((flat[0] - flat[1]) ** 2) / 2
    # Still texture is shared too, but it adds to the noise that was assumed and is no part of it.
    whole = min(np.mean(flat**2), _variance(plan, 0))
    chance = 2 / flat[0].size ** 0.5
    return max(float(1 - own / whole - chance), 0.0)


def _cells(details: Array) -> Array:
    """Cut (2, n, H, W, 3) details into (2, cells, values, 3)."""
    _, n, height, width, _ = details.shape
    rows, columns = height // CELL, width // CELL
    cells = details[:, :, : rows * CELL, : columns * CELL].reshape(
        2, n, rows, CELL, columns, CELL, 3
    )
    return cells.swapaxes(3, 4).reshape(2, n * rows * columns, CELL * CELL, 3)
