"""Learn a dictionary from images: planes on one scale, then patches, then atoms."""

import heapq
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import NDArray

from denoise.colour import to_opponent
from denoise.dictionary import Dictionary
from denoise.errors import DenoiseError
from denoise.patches import sample_patches, without_means

Plane = NDArray[np.float32]
Source = NDArray[Any] | str | os.PathLike[str]

MAX_VALUES = 2**25  # 128 MB of float32: thousands of times the patches that learning draws
PIECE = 768  # Larger planes are cut up, so that a part of each can be kept.
PATCH_SIZES = {1: 8, 3: 6}  # by channels: 64 and 108 values


@dataclass(frozen=True)
class Recipe:
    """How a dictionary is learned. Without a `patch_size`, it is 8 for grey and 6 for colour."""

    method: str = "blotless"
    n_atoms: int = 256
    patch_size: int | None = None
    sparsity: int = 4
    n_patches: int = 20_000
    n_iter: int = 15
    init: str = "data"
    seed: int = 0


PRESETS = {
    "paper": Recipe(n_atoms=128, patch_size=8, sparsity=10, n_patches=500, n_iter=20, init="random")
}


def learn(
    images: Source | Iterable[Source],
    *,
    preset: str | None = None,
    channels: int | None = None,
    progress: Callable[[int], object] | None = None,
    **recipe: Any,
) -> Dictionary:
    """Learn a dictionary from clean images."""
    chosen = replace(PRESETS[preset] if preset else Recipe(), **recipe)
    return learn_from_planes(training_planes(images, channels=channels), chosen, progress)


def learn_from_planes(
    planes: Sequence[Plane], recipe: Recipe, progress: Callable[[int], object] | None = None
) -> Dictionary:
    """Learn from the result of `training_planes`; `progress(1)` follows each iteration."""
    import blotless

    size = recipe.patch_size or PATCH_SIZES[planes[0].shape[2]]
    rng = np.random.default_rng(recipe.seed)
    patches = to_opponent(sample_patches(planes, size, recipe.n_patches, rng))
    result = blotless.learn(
        patches.reshape(len(patches), -1),
        recipe.n_atoms,
        recipe.sparsity,
        method=recipe.method,
        init=recipe.init,
        n_iter=recipe.n_iter,
        seed=recipe.seed,
        callback=(lambda *_: progress(1)) if progress else None,
    )
    atoms = without_means(result.atoms.reshape(-1, *patches.shape[1:]))
    atoms /= np.sqrt(np.square(atoms).sum(axis=(1, 2, 3), keepdims=True))
    record = asdict(replace(recipe, patch_size=size, n_patches=len(patches)))
    return Dictionary(atoms, record | {"version": version("blotless")}, {})


def training_planes(
    images: Source | Iterable[Source], *, channels: int | None = None
) -> list[Plane]:
    """Turn arrays or paths into finite float32 (H, W, C) planes, grey or RGB, on a 0–255 scale.

    C is `channels`, or else 3 if most of the pixels are in colour. Large images come back in
    pieces, and of a large collection a fixed random choice of pieces is kept.
    """
    pieces = _bounded(piece for plane in _planes(images) for piece in _pieces(plane))
    if not pieces:
        raise DenoiseError("There are no images to learn from.")
    if channels is None:
        areas = {c: sum(p[..., 0].size for p in pieces if p.shape[2] == c) for c in (1, 3)}
        channels = 3 if areas[3] >= areas[1] else 1
    return [_with_channels(piece, channels) for piece in pieces]


def full_scale(pixels: NDArray[Any]) -> float:
    """The range that pixels are meant to span: 255, 4095 for 12 bits in 16, 1 for most floats."""
    if pixels.dtype.itemsize == 1:
        return 1.0 if pixels.dtype == bool else 255.0
    finite = np.isfinite(pixels)
    span = float(pixels.max(where=finite, initial=0)) - float(pixels.min(where=finite, initial=0))
    if pixels.dtype.kind in "iu":
        return 2.0 ** max(8, int(span).bit_length()) - 1
    # Floats may overshoot their range a little, as after resampling.
    power = 2.0 ** np.ceil(np.log2(span / 1.25)) if span else 1.0
    return float(power - 1 if power >= 256 else power)


def _planes(images: Source | Iterable[Source]) -> Iterator[NDArray[Any]]:
    for source in [images] if isinstance(images, np.ndarray | str | os.PathLike) else images:
        if isinstance(source, str | os.PathLike):
            from denoise.io import read_all

            for image in read_all([source]):
                yield from (np.asarray(plane) for group in image.groups() for plane in group)
            continue
        array = np.asarray(source)
        if array.ndim < 2 or array.dtype.kind not in "biuf":
            raise DenoiseError(f"An array of {array.dtype} and shape {array.shape} is no image.")
        has_channels = array.ndim > 2 and array.shape[-1] in (1, 3, 4)
        array = array[..., :3] if has_channels else array[..., None]
        yield from (array[index] for index in np.ndindex(array.shape[:-3]))


def _pieces(plane: NDArray[Any]) -> Iterator[Plane]:
    if plane.size == 0:
        return
    gain = 255 / full_scale(plane)
    if (plane[..., :1] == plane).all():
        plane = plane[..., :1]
    for strip in np.array_split(plane, -(-plane.shape[0] // PIECE)):
        for piece in np.array_split(strip, -(-plane.shape[1] // PIECE), axis=1):
            missing = ~np.isfinite(piece).all(axis=2)
            if not missing.all():
                yield (_filled(piece, missing).astype(np.float64) * gain).astype(np.float32)


def _filled(piece: NDArray[Any], missing: NDArray[Any]) -> NDArray[Any]:
    """Give each missing pixel its nearest neighbour's value, which adds no edge."""
    if not missing.any():
        return piece
    from scipy.ndimage import distance_transform_edt

    rows, columns = distance_transform_edt(missing, return_distances=False, return_indices=True)
    return piece[rows, columns]


def _bounded(pieces: Iterable[Plane]) -> list[Plane]:
    """Keep a uniform sample of at most MAX_VALUES values, in the order given."""
    rng = np.random.default_rng(0)
    kept: list[tuple[float, int, Plane]] = []
    values = 0
    for index, piece in enumerate(pieces):
        heapq.heappush(kept, (rng.random(), index, piece))
        values += piece.size
        while values > MAX_VALUES:
            values -= heapq.heappop(kept)[2].size
    return [piece for _, _, piece in sorted(kept, key=lambda entry: entry[1])]


def _with_channels(piece: Plane, channels: int) -> Plane:
    if piece.shape[2] == channels:
        return piece
    return piece.mean(axis=2, keepdims=True) if channels == 1 else piece.repeat(3, axis=2)
