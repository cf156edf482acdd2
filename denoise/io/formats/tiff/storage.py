"""How an image's pages were stored: noted while reading, so that writing can do the same."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TiffPage

from denoise.io.formats.tiff.directories import Directory
from denoise.io.formats.tiff.pages import Place
from denoise.io.formats.tiff.samples import ALPHA
from denoise.io.image import Image, page_last

LOSSLESS = {"NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "ZSTD", "PACKBITS", "LZMA"}
COLOURS = {"RGB": PHOTOMETRIC.RGB, "CMYK": PHOTOMETRIC.SEPARATED}


class Label(NamedTuple):
    """All of a page but its pixels: its own tags, and where it stood, if that is to be kept."""

    directory: Directory
    place: Place | None = None


@dataclass(frozen=True)
class Storage:
    """One image as it lay in its file.

    Attributes
    ----------
    shape, dtype
        Of the image that was read. The rest holds while the shape stays.
    axes, page_shape
        The axes in their stored order, and the shape of a page in that order.
    options
        What makes `TiffWriter.write` code the pixels alike.
    labels, masks
        Those of the pages, and those of their masks by the number of the page.
    shaped
        What tifffile's own description is to hold besides the shape; None for no description.
    by_pages
        Whether the file's pages are those of the image.
    inverted
        Whether black and white were swapped in reading.
    stored_dtype
        That of the file, before any expansion.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    axes: str
    page_shape: tuple[int, ...]
    options: dict[str, Any]
    labels: list[Label]
    masks: dict[int, Label] = field(default_factory=dict)
    shaped: dict[str, Any] | None = None
    by_pages: bool = True
    inverted: bool = False
    stored_dtype: np.dtype | None = None

    @property
    def stored_shape(self) -> tuple[int, ...]:
        """The sizes along `axes`."""
        return tuple(self.shape[i] for i in np.argsort(page_last(self.axes)))

    @property
    def n_pages(self) -> int:
        """In the file. There may be fewer labels."""
        return math.prod(self.shape) // math.prod(self.page_shape)


def kept(image: Image) -> Storage | None:
    """The image's storage, unless it came from another format or has been reshaped."""
    storage = image.metadata.native.get("storage")
    return storage if isinstance(storage, Storage) and storage.shape == image.pixels.shape else None


def coding_options(page: TiffPage) -> dict[str, Any]:
    """The page's compression and tiles, with Deflate in place of a lossy compression."""
    lossless = getattr(page.compression, "name", "") in LOSSLESS
    options: dict[str, Any] = {
        "compression": page.compression if lossless else COMPRESSION.ADOBE_DEFLATE,
        "predictor": lossless and page.compression != COMPRESSION.NONE and page.predictor != 1,
    }
    if page.is_tiled and page.tilelength % 16 == page.tilewidth % 16 == 0:
        options["tile"] = (page.tilelength, page.tilewidth)
    return options


def band_options(bands: str, planar: bool = False) -> dict[str, Any]:
    colours = next((name for name in COLOURS if bands.startswith(name)), "L")
    kinds = {letter: kind for kind, letter in ALPHA.items()}
    extras = [kinds.get(band, EXTRASAMPLE.UNSPECIFIED) for band in bands[len(colours) :]]
    return {
        "photometric": COLOURS.get(colours, PHOTOMETRIC.MINISBLACK),
        "planarconfig": ("separate" if planar else "contig") if len(bands) > 1 else None,
        "extrasamples": extras,
    }
