"""What the samples of a TIFF page mean, and how to make plain brightness of them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tifffile import EXTRASAMPLE, PHOTOMETRIC, TiffPage

from denoise.errors import DenoiseError
from denoise.io.formats import RAW_ADVICE

BANDS: dict[int, str] = {
    PHOTOMETRIC.MINISBLACK: "L",
    PHOTOMETRIC.MINISWHITE: "L",
    PHOTOMETRIC.PALETTE: "L",
    PHOTOMETRIC.RGB: "RGB",
    PHOTOMETRIC.SEPARATED: "CMYK",
}
ALPHA: dict[int, str] = {EXTRASAMPLE.UNASSALPHA: "A", EXTRASAMPLE.ASSOCALPHA: "a"}


@dataclass(frozen=True)
class Samples:
    """`decode` turns a stored (H, W, S) page into one of these `bands` and this `dtype`."""

    bands: str
    dtype: np.dtype
    decode: Callable[[NDArray], NDArray]
    maximum: int | None = None
    notes: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)  # for writing them back


def interpret(page: TiffPage) -> Samples:
    """Work out from a page's tags what its samples are."""
    if page.dtype is None or not isinstance(page.bitspersample, int):
        raise DenoiseError("this TIFF's type of sample is not supported. Export it as 16-bit.")
    bands, bits = _bands(page), page.bitspersample
    options: dict[str, Any] = {}
    if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None:
        if not (page.parent.is_imagej or page.parent.is_ome):
            return _palette(page, bands)
        # Microscopy software stores a look-up table this way; the values are measurements.
        options = {"photometric": PHOTOMETRIC.PALETTE, "colormap": page.colormap}

    unsigned, white_is_zero = page.dtype.kind in "ub", page.photometric == PHOTOMETRIC.MINISWHITE
    top, packed = 2**bits - 1, unsigned and 8 < bits < 8 * page.dtype.itemsize
    if white_is_zero:
        options["photometric"] = PHOTOMETRIC.MINISWHITE
    if packed:
        options |= {"bitspersample": bits, "compression": None, "predictor": None, "tile": None}

    def decode(stored: NDArray) -> NDArray:
        values = stored.astype("u1") * (255 // top) if bits < 8 else stored
        return invert(values, max(top, 255)) if white_is_zero else values

    notes = (f"{bits}-bit pixels expanded to 8 bits",) if bits < 8 else ()
    dtype = np.dtype("u1") if bits < 8 else page.dtype
    return Samples(bands, dtype, decode, top if packed else None, notes, options)


def invert(page: NDArray, top: int) -> NDArray:
    """Swap black and white in the first sample, if its type has a white."""
    if page.dtype.kind != "u":
        return page
    return np.concatenate([top - page[..., :1], page[..., 1:]], axis=-1)


def _bands(page: TiffPage) -> str:
    if page.is_dng or page.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW):
        raise DenoiseError(RAW_ADVICE)
    decoded_to_rgb = page.photometric == PHOTOMETRIC.YCBCR and page.compression in (6, 7)
    colours = "RGB" if decoded_to_rgb else BANDS.get(page.photometric)
    if colours is None or len(colours) > page.samplesperpixel:
        name = getattr(page.photometric, "name", page.photometric)
        raise DenoiseError(f"TIFF colour space {name} is not supported. Export it as RGB or grey.")
    extras = "".join(ALPHA.get(kind, "?") for kind in page.extrasamples)
    return (colours + extras).ljust(page.samplesperpixel, "?")[: page.samplesperpixel]


def _palette(page: TiffPage, bands: str) -> Samples:
    table = np.asarray(page.colormap).T
    if bands != "L":
        raise DenoiseError("a palette with alpha is not supported. Export it as RGBA.")
    if table.max() < 256:  # as some old programs wrote it
        table = table.astype("u1")
    elif not (table % 257).any() or not (table % 256).any():
        table = (table >> 8).astype("u1")
    grey = page.iccprofile is None and (table == table[:, :1]).all()
    table = table[:, :1] if grey else table

    def decode(stored: NDArray) -> NDArray:
        return table[stored[..., 0].astype("u2")]

    notes = (f"palette expanded to {8 * table.itemsize}-bit {'grey' if grey else 'RGB'}",)
    return Samples("L" if grey else "RGB", table.dtype, decode, notes=notes)
