"""Engines take one tile with white noise of σ = 1, or of a given map, and give it back clean."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from denoise.dictionary import Dictionary
from denoise.engines.patches import atoms_for
from denoise.errors import DenoiseError

Tile = NDArray[np.float32]
Denoiser = Callable[[Tile, Tile | None], Tile]  # Takes the pixels, and any map of their σ.

# Elad and Aharon give the noisy pixel a weight of 30 / σ, with σ on a 0-255 scale.
BLEND = 30 / 255
TUNED_STRIDE = 2  # For the tuned engine, this stands for each network's own stride.
FAST_OMP_STRIDE = 3
OMP_ON_SCALES = 0.65  # OMP drops as much energy as the noise has; a scale has only part.


@dataclass(frozen=True)
class Engine:
    """A dictionary bound to the code that applies it."""

    name: str
    denoise_tile: Denoiser
    channels: int
    margin: int  # Pixels at a tile's border that come out wrong.
    size: int
    stride: int
    on_scales: float = 1.0  # The share of the noise to assume at each scale of a pyramid.
    plane_margin: int = 0  # Planes before and after a tile that it needs; 0 for a 2-D engine.
    denoise_coarse: Denoiser | None = None  # For smaller scales, if it differs.
    denoise_bayer: Denoiser | None = None  # For the four channels of a mosaic, if it can.

    def __call__(self, tile: Tile, sigma: Tile | None = None) -> Tile:
        """Denoise a (..., H, W, C) tile, even if the dictionary has other channels.

        `sigma` is (..., H, W, 1): each pixel's noise, where it is not 1 everywhere.
        """
        height, width, channels = tile.shape[-3:]
        if channels == 4 and self.denoise_bayer:
            return self.denoise_bayer(tile, sigma)
        if channels > self.channels:
            return np.concatenate([self(tile[..., [c]], sigma) for c in range(channels)], axis=-1)
        padded = self._to_whole_strides(tile)
        if channels < self.channels:  # Missing channels are chroma, which a grey image has none of.
            padded = np.concatenate([padded, 0 * padded, 0 * padded], axis=-1)
        sigma = None if sigma is None else self._to_whole_strides(sigma)
        return self.denoise_tile(padded, sigma)[..., :height, :width, :channels]

    def _to_whole_strides(self, tile: Tile) -> Tile:
        extra = [(0, (self.size - length) % self.stride) for length in tile.shape[-3:-1]]
        padding = [(0, 0)] * (tile.ndim - 3) + [*extra, (0, 0)]
        return np.ascontiguousarray(np.pad(tile, padding, "symmetric") if np.any(extra) else tile)

    @property
    def coarse(self) -> "Engine":
        """The engine for a pyramid's smaller scales."""
        return replace(self, denoise_tile=self.denoise_coarse or self.denoise_tile)


def choose_engine(
    dictionary: Dictionary,
    name: str | None,
    channels: int,
    stride: int | None,
    fast: bool,
    contrast: float,
    depth: int = 1,
    correlated: bool = False,
) -> Engine:
    """Make the engine for images with `channels`, whose range is `contrast` noise deviations.

    `depth` planes may help each other, if the engine and the dictionary can do that; then the
    engine has a `plane_margin`. `correlated` noise comes in a pyramid.
    """
    name = name or _default_engine(dictionary, stride)
    if name == "tuned":
        from denoise.engines import unrolled

        depth = depth if dictionary.spans_planes else 1
        situation, dense = unrolled.Situation(channels, fast, depth, correlated), stride == 1
        return Engine(
            name,
            unrolled.route(dictionary, situation, dense),
            dictionary.channels,
            unrolled.MARGIN,
            dictionary.patch_size,
            # Layers count on their neighbours: with sparser patches they lose several decibels.
            _checked(stride or TUNED_STRIDE, TUNED_STRIDE, "for the tuned engine"),
            plane_margin=unrolled.PLANE_MARGIN if depth > 1 else 0,
            denoise_coarse=unrolled.route(dictionary, situation._replace(coarse=True), dense),
            denoise_bayer=unrolled.bayer_route(dictionary, situation, dense),
        )

    from denoise.engines import omp

    size = dictionary.patch_size
    stride = _checked(
        stride or min(FAST_OMP_STRIDE if fast else 1, size), size, "for these patches"
    )
    atoms = atoms_for(dictionary, channels)
    denoise_tile = partial(omp.denoise_tile, atoms=atoms, stride=stride, blend=BLEND * contrast)
    margin = 2 * math.ceil(size / 2)
    return Engine(name, denoise_tile, atoms.shape[3], margin, size, stride, OMP_ON_SCALES)


def _default_engine(dictionary: Dictionary, stride: int | None) -> str:
    """A stride that only OMP can take means OMP, on the atoms of a dictionary that was learned."""
    if "finishing" in dictionary.recipe and (stride or 0) > TUNED_STRIDE:
        return "omp"
    return "tuned" if dictionary.is_tuned else "omp"


def _checked(stride: int, longest: int, reason: str) -> int:
    if stride > longest:
        raise DenoiseError(f"stride must be at most {longest} {reason}, not {stride}.")
    return stride
