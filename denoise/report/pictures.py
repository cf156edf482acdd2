"""Turn planes and atoms into 8-bit pictures."""

import base64
import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import PIL.Image
import PIL.ImageDraw
from numpy.typing import NDArray

from denoise.colour import from_opponent
from denoise.dictionary import Dictionary

Picture = NDArray[np.uint8]

ATLAS_ZOOM = 4
ATLAS_GAP = 8
PANEL_ZOOM, PANEL_GAP, TITLE_HEIGHT = 3, 8, 36


def to_picture(values: NDArray[Any]) -> Picture:
    """Round and clip values on a 0–255 scale; missing ones turn black."""
    return np.nan_to_num(values).round().clip(0, 255).astype(np.uint8)


def atlas(dictionary: Dictionary) -> Picture:
    """Lay the atoms out in a square, each at full contrast, with white lines between them."""
    atoms = from_opponent(dictionary.atoms)
    count, size, _, channels = atoms.shape
    columns = math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    tiles = np.ones((rows * columns, size + 1, size + 1, channels))
    tiles[:count, :size, :size] = atoms / np.abs(atoms).max(axis=(1, 2, 3), keepdims=True)
    sheet = tiles.reshape(rows, columns, *tiles.shape[1:]).swapaxes(1, 2)
    return to_picture(127.5 * (1 + sheet.reshape(rows * (size + 1), -1, channels)[:-1, :-1]))


def enlarged_atlas(dictionaries: Sequence[Dictionary]) -> Picture:
    """Atlases side by side, large enough to see in any viewer."""
    sheets = [atlas(dictionary) for dictionary in dictionaries]
    height, _, channels = np.max([sheet.shape for sheet in sheets], axis=0)
    parts: list[Picture] = []
    for sheet in sheets:
        gaps = ((0, height - len(sheet)), (ATLAS_GAP * bool(parts), 0), (0, 0))
        parts.append(np.pad(sheet.repeat(channels // sheet.shape[2], 2), gaps, constant_values=255))
    return np.hstack(parts).repeat(ATLAS_ZOOM, axis=0).repeat(ATLAS_ZOOM, axis=1)


def side_by_side(panels: Mapping[str, Picture]) -> Picture:
    """Enlarge grey (H, W, 1) pictures of one size, and set them in a row under their titles."""
    zoomed = [
        panel[..., 0].repeat(PANEL_ZOOM, 0).repeat(PANEL_ZOOM, 1) for panel in panels.values()
    ]
    gaps = ((TITLE_HEIGHT, 0), (0, PANEL_GAP))
    sheet = PIL.Image.fromarray(np.hstack([np.pad(p, gaps, constant_values=255) for p in zoomed]))
    for number, title in enumerate(panels):
        corner = (number * sheet.width // len(panels) + PANEL_GAP, TITLE_HEIGHT // 6)
        PIL.ImageDraw.Draw(sheet).text(corner, title, 0, font_size=TITLE_HEIGHT * 0.6)
    return np.asarray(sheet)[:, :-PANEL_GAP]


def caption(dictionary: Dictionary) -> str:
    """The number, kind and size of the atoms, in words."""
    count, size, _, channels = dictionary.atoms.shape
    return f"{count} {'grey' if channels == 1 else 'colour'} atoms of {size}×{size}"


def data_uri(picture: Picture) -> str:
    """An (H, W, C) picture as a PNG that a page can hold."""
    file = io.BytesIO()
    PIL.Image.fromarray(picture[..., 0] if picture.shape[2] == 1 else picture).save(file, "PNG")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
