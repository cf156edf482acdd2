"""A DNG in memory. Tags have the names and meanings of Adobe's DNG specification, 1.7."""

import math
import struct
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL.ExifTags import Base
from tifffile import DATATYPE, PHOTOMETRIC

from denoise.io.formats.tiff.directories import Directory, Tag

COLOURS = "RGBCMYW"  # in the order of their codes
CFA_PATTERN = 33422  # Pillow gives this name to EXIF's tag
FIX_BAD_PIXELS_CONSTANT = 4  # an opcode
RATIOS = (DATATYPE.RATIONAL, DATATYPE.SRATIONAL)


class Picture(NamedTuple):
    """An encoded picture: its tags, and its strips or tiles."""

    directory: Directory
    segments: list[bytes]


@dataclass(frozen=True, eq=False)
class Negative:
    """What a sensor recorded, and all that is known of it.

    Attributes
    ----------
    main
        The tags about the shot, with EXIF and GPS.
    raw
        The tags that say what the values mean, without those of their encoding.
    values
        (H, W, S), with the masked margins, and after any linearisation table.
    lossy
        The raw picture of a lossy DNG. Its values are then 8 bits, which its opcodes make linear.
    attached
        Masks and depth maps, which are copied as they are.
    """

    main: Directory
    raw: Directory
    values: NDArray
    lossy: Picture | None = None
    attached: tuple[Picture, ...] = ()
    big_endian: bool = False  # A maker's note is in the order of its file.
    notes: tuple[str, ...] = ()

    @property
    def active(self) -> tuple[slice, slice]:
        """The rows and columns that saw light."""
        whole = (0, 0, *self.values.shape[:2])
        top, left, bottom, right = map(int, reals(self.raw, Base.ActiveArea, whole))
        return slice(top, bottom), slice(left, right)

    @property
    def mosaic(self) -> str | None:
        """The colour filters, as `Image.mosaic` names them."""
        if self.raw.number(Base.PhotometricInterpretation) != PHOTOMETRIC.CFA:
            return None
        rows, columns = reals(self.raw, Base.CFARepeatPatternDim, ()).astype(int)
        codes = reals(self.raw, CFA_PATTERN, ()).astype(int).reshape(rows, columns)
        if codes.max() >= len(COLOURS):
            raise ValueError("its colour filters are unknown")
        side = math.lcm(rows, columns)
        return "".join(COLOURS[c] for c in np.tile(codes, (side // rows, side // columns)).flat)

    @property
    def bad_value(self) -> int | None:
        """The value with which the camera marked bad pixels, for an editor to replace."""
        marks = (body for code, body in opcodes(self.raw) if code == FIX_BAD_PIXELS_CONSTANT)
        return next((int.from_bytes(body[:4]) for body in marks), None)


def opcodes(raw: Directory) -> Iterator[tuple[int, bytes]]:
    """The number and the parameters of each opcode that acts on the values as they are stored."""
    tag = raw.get(Base.OpcodeList1)
    data, start = tag.data if tag else b"", 4
    while start + 16 <= len(data):
        code, size = struct.unpack_from(">I8xI", data, start)
        yield code, data[start + 16 : start + 16 + size]
        start += 16 + size


def reals(directory: Directory, code: int, default: ArrayLike) -> NDArray[np.float64]:
    """A tag's numbers, of whatever type."""
    if not (tag := directory.get(code)) or not tag.data:
        return np.array(default, float, ndmin=1)
    numbers = np.array(tag.numbers, float)
    return numbers[::2] / np.maximum(numbers[1::2], 1) if tag.type in RATIOS else numbers


def tag_of(code: int, kind: int, values: ArrayLike) -> Tag:
    """The reverse of `reals`."""
    numbers = np.ravel(values)
    if kind in RATIOS:
        # The largest power of ten, up to a million, that leaves the numerators 31 bits.
        denominator = 10 ** min(int(math.log10(2**31 / (abs(numbers).max() + 1))), 6)
        numbers = np.ravel([(round(number * denominator), denominator) for number in numbers])
    return Tag.of(code, kind, numbers.tolist())


def edited(directory: Directory, *new: Tag, without: Collection[int] = ()) -> Directory:
    """A copy with these tags added or replaced."""
    tags = {tag.code: tag for tag in directory.tags if tag.code not in without}
    tags |= {tag.code: tag for tag in new}
    children = {code: found for code, found in directory.children.items() if code not in without}
    return Directory(list(tags.values()), children)
