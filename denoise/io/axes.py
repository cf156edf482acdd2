"""Axes that the user names, in the order in which the array or the file has them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from denoise.errors import DenoiseError
from denoise.io.image import GUESSED, Image, Stream, page_last

MOST_CHANNELS = 4  # An axis this short is no picture's side.
NAMES = {
    "T": ("t", "time", "frame"),
    "Z": ("z", "depth", "plane", "slice"),
    "C": ("c", "ch", "channel", "channels", "band"),
    "Y": ("y", "row", "rows", "lat", "latitude"),
    "X": ("x", "col", "column", "columns", "lon", "longitude"),
    "S": ("s", "rgb", "rgba", "samples"),
}
LETTERS = {name: letter for letter, names in NAMES.items() for name in names}


def check_axes(axes: str | None) -> str | None:
    """Return the user's axes in capitals, or refuse them."""
    if axes is None:
        return None
    letters = axes.upper() if isinstance(axes, str) and axes.isascii() and axes.isalpha() else ""
    if not {"Y", "X"} <= set(letters) or any(letters.count(letter) > 1 for letter in NAMES):
        raise DenoiseError(
            f"axes must be letters such as TZCYX or YXS, with Y and X, none twice: not {axes!r}."
        )
    return letters


def axes_from_names(names: Sequence[object], shape: tuple[int, ...]) -> str | None:
    """Turn the names of dimensions into axes, or None if they do not tell where the plane is."""
    letters = [LETTERS.get(str(name).lower(), "Q") for name in names]
    letters = [letter if letters.count(letter) == 1 else "Q" for letter in letters]
    unknown = [i for i, letter in enumerate(letters) if letter == "Q"]
    if not {"Y", "X"} & set(letters) and 2 <= len(unknown) < len(letters):
        if shape[unknown[-1]] <= MOST_CHANNELS:
            return None
        letters[unknown[-2]], letters[unknown[-1]] = "YX"
    return "".join(letters) if {"Y", "X"} <= set(letters) else None


def from_stored(pixels: Any, axes: str, **fields: Any) -> Image:
    """Describe an array whose axes lie in any order, without a copy."""
    check_shape(axes, pixels.shape)
    order = page_last(axes)
    moved = "".join(axes[i] for i in order)
    return Image(pixels.transpose(order), moved, stored_axes=axes, **fields)


def stored_pixels(image: Image) -> Any:
    """Undo `from_stored`."""
    return image.pixels.transpose(_stored_order(image))


def stored_shape(image: Image) -> tuple[int, ...]:
    """The shape that the file's own library reports."""
    return tuple(image.pixels.shape[i] for i in _stored_order(image))


def keeps_pages(image: Image, axes: str) -> bool:
    """Whether `renamed` leaves the pages as they are, so that they can still be read one by one."""
    check_shape(axes, stored_shape(image))
    named = _in_image_order(image, axes)
    place = len(image.stack_shape)
    return named[place:] in ("YX", "YXS", "YXC") and "S" not in named[:place]


def renamed(image: Image, axes: str) -> tuple[Image, Callable[[Image], Image]]:
    """Return the image as `axes` describe it, and a function that lays a result out as before."""
    # Where the file knows of ink or of premultiplied alpha, that is no guess.
    bands = image.bands if {"K", "a"} & set(image.bands) else ""
    plain = replace(image, notes=tuple(n for n in image.notes if not n.endswith(GUESSED)))
    if keeps_pages(image, axes):
        named = _in_image_order(image, axes)
        if named.endswith("C"):
            named, bands = named[:-1] + "S", "?" * image.page_shape[2]
        view = replace(plain, axes=named, bands=bands, stored_axes="")
        return view, lambda clean: replace(plain, pixels=clean.pixels, maximum=clean.maximum)

    whole = image.loaded() if isinstance(image.pixels, Stream) else image
    if image.mask is not None:
        pages = np.ma.stack([whole.masked_page(index) for index in range(image.n_pages)])
        whole = replace(whole, pixels=pages.reshape(image.pixels.shape))
    fields = {"maximum": image.maximum, "nodata": image.nodata, "notes": plain.notes}
    view = from_stored(stored_pixels(whole), axes, **fields)

    def restore(clean: Image) -> Image:
        pixels = stored_pixels(clean.loaded() if isinstance(clean.pixels, Stream) else clean)
        pixels = pixels.transpose(page_last(image.stored_axes or image.axes))
        return replace(plain, pixels=pixels, maximum=clean.maximum)

    return view, restore


def _stored_order(image: Image) -> list[int]:
    return np.argsort(page_last(image.stored_axes or image.axes)).tolist()


def _in_image_order(image: Image, axes: str) -> str:
    return "".join(axes[i] for i in page_last(image.stored_axes or image.axes))


def check_shape(axes: str, shape: tuple[int, ...]) -> None:
    if len(axes) != len(shape):
        raise DenoiseError(f"axes {axes} do not fit the shape {shape}: give one letter for each.")
