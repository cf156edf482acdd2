"""What the samples of a TIFF page mean, and how to make plain brightness of them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tifffile import EXTRASAMPLE, PHOTOMETRIC, TiffPage

from denoise.errors import DenoiseError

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
    """`decode` turns a stored (H, W, S) page into one of these `bands` and this `dtype`.

    It may have `inverted` the values, or `expanded` a palette or a few bits.
    """

    bands: str
    dtype: np.dtype
    decode: Callable[[NDArray], NDArray]
    maximum: int | None = None
    notes: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)  # for writing them back
    inverted: bool = False
    expanded: bool = False


def interpret(page: TiffPage, measured: bool) -> Samples:
    """Work out from a page's tags what its samples are.

    Values that an instrument `measured` stay as they are stored. Its software uses a palette, and
    white at zero, only as look-up tables for showing them.
    """
    if page.dtype is None or not isinstance(page.bitspersample, int):
        raise DenoiseError("this TIFF's type of sample is not supported. Export it as 16-bit.")
    if page.is_mask or page.photometric == PHOTOMETRIC.MASK:
        return _mask(page, page.dtype)
    bands, bits = _bands(page), page.bitspersample
    options: dict[str, Any] = {}
    if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None:
        if not measured or bits < 8:
            return _palette(page, bands)
        options["photometric"] = PHOTOMETRIC.PALETTE

    unsigned, white_is_zero = page.dtype.kind in "ub", page.photometric == PHOTOMETRIC.MINISWHITE
    top, packed = 2**bits - 1, unsigned and 8 < bits < 8 * page.dtype.itemsize
    inverted = white_is_zero and unsigned and not measured
    if white_is_zero:
        options["photometric"] = PHOTOMETRIC.MINISWHITE
    if packed:
        options |= {"bitspersample": bits, "compression": None, "predictor": None, "tile": None}

    def decode(stored: NDArray) -> NDArray:
        values = stored
        if bits < 8:
            values = np.linspace(0, 255, top + 1).round().astype("u1")[stored.astype("u1")]
        return invert(values, max(top, 255)) if inverted else values

    notes = (f"{bits}-bit pixels expanded to 8 bits",) if bits < 8 else ()
    dtype = np.dtype("u1") if bits < 8 else page.dtype
    maximum = top if packed else None
    return Samples(bands, dtype, decode, maximum, notes, options, inverted, expanded=bits < 8)


def invert(page: NDArray, top: int) -> NDArray:
    """Swap black and white in the first sample."""
    return np.concatenate([top - page[..., :1], page[..., 1:]], axis=-1)


def _mask(page: TiffPage, stored: np.dtype) -> Samples:
    """A mask that belongs to no page, or is no plain one. As alpha, it passes unchanged."""
    dtype = np.dtype("u1") if stored.kind == "b" else stored
    options = {"photometric": page.photometric}
    bands = "A" * page.samplesperpixel
    return Samples(bands, dtype, lambda values: values.astype(dtype), options=options)


def _bands(page: TiffPage) -> str:
    if page.is_dng or page.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW):
        raise DenoiseError("is camera RAW under the name of a TIFF. Give it its own suffix again.")
    decoded_to_rgb = page.photometric == PHOTOMETRIC.YCBCR and page.compression in (6, 7)
    colours = "RGB" if decoded_to_rgb else BANDS.get(page.photometric)
    if colours is None or len(colours) > page.samplesperpixel:
        name = getattr(page.photometric, "name", page.photometric)
        raise DenoiseError(f"TIFF colour space {name} is not supported. Export it as RGB or grey.")
    extras = "".join(ALPHA.get(kind, "?") for kind in page.extrasamples)
    return (colours + extras).ljust(page.samplesperpixel, "?")[: page.samplesperpixel]


def _palette(page: TiffPage, bands: str) -> Samples:
    table = np.asarray(page.colormap).reshape(3, -1).T
    if bands != "L":
        raise DenoiseError("a palette with alpha is not supported. Export it as RGBA.")
    if table.max() < 256:  # as some old programs wrote it
        table = table.astype("u1")
    elif not (table % 257).any() or not (table % 256).any():
        table = (table >> 8).astype("u1")
    grey = page.iccprofile is None and (table == table[:, :1]).all()
    table = table[:, :1] if grey else table

    def decode(stored: NDArray) -> NDArray:
        if stored.max() >= len(table):
            raise ValueError("its palette is too short")
        return table[stored[..., 0].astype("u2")]

    notes = (f"palette expanded to {8 * table.itemsize}-bit {'grey' if grey else 'RGB'}",)
    return Samples("L" if grey else "RGB", table.dtype, decode, notes=notes, expanded=True)
