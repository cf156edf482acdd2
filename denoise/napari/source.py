"""A layer's pixels and axes, taken from the viewer so that other threads can work on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from denoise.errors import DenoiseError
from denoise.io.axes import LETTERS, MOST_CHANNELS, check_axes, from_stored
from denoise.io.image import Image

Box = tuple[slice, ...]  # A span of each axis, apart from the samples of an RGB layer.


@dataclass(frozen=True, eq=False)
class Source:
    """The arrays of a layer, from the largest to the smallest, and a letter for each axis."""

    name: str
    levels: Sequence[Any]
    axes: str

    @classmethod
    def of(cls, layer: Any, axes: str = "") -> "Source":
        """Whatever is not a single array in memory becomes a Dask array, and so stays lazy."""
        if layer.multiscale:
            levels = [_lazy(_bare(level)) for level in layer.data]
        else:
            array = _bare(layer.data)
            levels = [array if isinstance(array, np.ndarray) else _lazy(array)]
        if levels[0].dtype.kind not in "buif" or not levels[0].size:
            raise DenoiseError(f"{layer.name}: holds no real numbers to denoise.")
        guess = guess_axes(layer.axis_labels, levels[0].shape, layer.rgb)
        return cls(layer.name, levels, check_axes(axes or None) or guess)

    @property
    def is_lazy(self) -> bool:
        return not isinstance(self.levels[0], np.ndarray)

    def image(self, box: Box = ()) -> Image:
        """Describe the largest level, or a part of it, as `denoise.apply` would."""
        pixels = self.levels[0][box]
        if pixels.dtype == bool:
            return from_stored(pixels.astype(np.uint8), self.axes, name=self.name, maximum=1)
        return from_stored(pixels, self.axes, name=self.name)


def guess_axes(labels: Sequence[str], shape: tuple[int, ...], rgb: bool) -> str:
    """Go by the labels. Other axes are, from the last, X, Y, Z and T; a very short one is C."""
    letters = [LETTERS.get(label.lower(), "") for label in labels] + ["S"] * rgb
    letters = [letter if letters.count(letter) == 1 else "" for letter in letters]
    if letters.count("") < len({"Y", "X"} - set(letters)):  # The labels leave no room for a plane.
        letters = [""] * len(labels) + ["S"] * rgb
    for axis in reversed(range(len(letters))):
        if not letters[axis]:
            is_short = 1 < shape[axis] <= MOST_CHANNELS and not rgb
            wanted = "XYCZT" if is_short else "XYZT"
            letters[axis] = next((letter for letter in wanted if letter not in letters), "Q")
    return "".join(letters)


def _bare(array: Any) -> Any:
    return array.data if hasattr(array, "dims") else array  # an xarray


def _lazy(array: Any) -> Any:
    import dask.array as da

    return array if isinstance(array, da.Array) else da.from_array(array, name=False)
