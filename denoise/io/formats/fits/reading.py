"""Walk a FITS file's units, and open those that are science images."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from io import BytesIO
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from astropy.io import fits

from denoise.errors import DenoiseError
from denoise.io.formats.fits.header import EMPTY_PRIMARY, Header, padded
from denoise.io.formats.planes import Coding, Reader
from denoise.io.image import Image, Metadata
from denoise.io.limits import Admit, check_parts

STORED = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
ROLE_KEYWORDS = ("EXTTYPE", "HDUCLAS2")  # of the Rubin Observatory's pipelines, and of ESO's
BAYER_PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")
# Names that pipelines give to pictures, and to the errors, weights and flags beside them.
SCIENCE = re.compile(r"(SCI|IM|FLUX|DATA|CCD|CHIP|AMP|DET).*|RED|GREEN|BLUE|[RGB]|[A-Z]\d+")
AUXILIARY = re.compile(
    r"ERR|VAR|UNC|SIGMA|RMS|^NOISE|STAT|WHT|WEIGHT|DQ|QUAL|MASK|FLA?G|BPM|CTX|SEG(?!MENT\d)"
)


@dataclass(frozen=True)
class Storage:
    """What an image needs to go back into its file, with the units copied around it."""

    header: Header
    coding: Coding
    compression: str | None
    before: bytes = b""
    after: bytes = b""


class Unit(NamedTuple):
    header: Header
    start: int
    data_start: int

    @property
    def name(self) -> str:
        return str(self.header.get("EXTNAME", "")).strip().upper().replace("COMPRESSED_IMAGE", "")

    @property
    def role(self) -> str:
        """What the header says that the unit holds, apart from its name."""
        declared = (str(self.header.get(key, "")).strip().upper() for key in ROLE_KEYWORDS)
        return next(filter(None, declared), "")

    @property
    def is_compressed(self) -> bool:
        return self.header.get("ZIMAGE") is True

    @property
    def is_image(self) -> bool:
        plain = self.header.get("XTENSION", "IMAGE") == "IMAGE" and not self.header.get("GROUPS")
        shape = self.header.shape("Z" * self.is_compressed)
        return (plain or self.is_compressed) and len(shape) > 1 and all(shape)

    def content(self, reader: Reader) -> bytes:
        """The whole unit, with the padding that a file's last one may lack."""
        content = reader.exactly(self.start, self.data_start - self.start + self.header.data_bytes)
        filler = b" " if self.header.get("XTENSION") == "TABLE" else b"\0"
        return content.ljust(padded(len(content)), filler)


def read(file: BinaryIO, admit: Admit) -> Image:
    reader = Reader(file, admit)
    units = list(_units(reader))
    chosen = _science([unit for unit in units if unit.is_image])
    starts = {unit.start for unit in chosen}
    admit(1 + sum(u.header.data_bytes for u in units if u.start not in starts) // 8)
    opened, copied, n_unpacked = [], [], 0
    for unit in units:
        if unit.start not in starts:
            copied.append(unit.content(reader))
            continue
        if unit.is_compressed:
            admit(n_unpacked := n_unpacked + math.prod(unit.header.shape("Z")))
        image, storage = _open(unit, reader)
        opened.append((image, replace(storage, before=b"".join(copied))))
        copied = []
    opened[-1] = opened[-1][0], replace(opened[-1][1], after=b"".join(copied))

    names = ("FITS header",) + ("FITS extensions",) * (len(units) > len(chosen))
    first, *others = (
        replace(
            image,
            metadata=replace(image.metadata, native={"storage": storage}, native_names=names),
        )
        for image, storage in opened
    )
    spared = {
        u.name or u.role or "unnamed": None for u in units if u.is_image and u.start not in starts
    }
    notes = (f"not denoised, as no science images: {', '.join(spared)}",) if spared else ()
    return replace(first, others=tuple(others), notes=notes)


def _units(reader: Reader) -> Iterator[Unit]:
    start, count = 0, 0
    while not start or reader.some(start, 8) == b"XTENSION":
        check_parts(count := count + 1, "extensions")
        header = Header.at(reader, start)
        if header.get("BITPIX") not in STORED or header.data_bytes < 0:
            raise ValueError("a header gives no size")
        yield (unit := Unit(header, start, start + len(bytes(header))))
        start = unit.data_start + padded(header.data_bytes)


def _science(images: list[Unit]) -> list[Unit]:
    """The first picture, and those that are named as pictures or like it."""
    if not images:
        raise DenoiseError("holds tables or spectra, but no image.")
    pictures = [u for u in images if not any(map(AUXILIARY.search, (u.name, u.role)))]
    first, *others = pictures or images[:1]

    def kind(unit: Unit) -> tuple[str, int]:
        return re.sub(r"\d", "", unit.name), unit.header.get("Z" * unit.is_compressed + "BITPIX")

    def is_science(unit: Unit) -> bool:
        return any(map(SCIENCE.fullmatch, (unit.name, unit.role))) or kind(unit) == kind(first)

    return [first, *filter(is_science, others)]


def _open(unit: Unit, reader: Reader) -> tuple[Image, Storage]:
    pixels: Any
    if unit.is_compressed:
        content = BytesIO(EMPTY_PRIMARY + unit.content(reader))
        with fits.open(content, do_not_scale_image_data=True) as opened:
            header = Header.parse(opened[1].header.tostring().encode("latin-1"))
            pixels = _coding(header).decode(opened[1].data)
    else:
        header = unit.header
        pixels = reader.stream(unit.data_start, header.shape(), _axes(header), _coding(header))
    header, record = header.without_record()
    storage = Storage(header, _coding(header), unit.header.get("ZCMPTYPE"))
    metadata, nodata = Metadata("FITS", provenance=record), storage.coding.nodata
    image = Image(pixels, _axes(header), metadata=metadata, nodata=nodata, mosaic=_mosaic(header))
    if image.axes == "CYX" and _says_rgb(header):
        pixels = np.moveaxis(image.loaded().pixels, 0, -1)
        image = replace(image, pixels=pixels, axes="YXS", stored_axes="SYX")
    return image, storage


def _coding(header: Header) -> Coding:
    stored = np.dtype(STORED[header.get("BITPIX")])
    blank = header.get("BLANK")
    is_valid = stored.kind != "f" and isinstance(blank, int)
    if not (is_valid and np.iinfo(stored).min <= blank <= np.iinfo(stored).max):
        blank = None
    return Coding(stored, header.get("BSCALE") or 1, header.get("BZERO", 0), blank)


def _axes(header: Header) -> str:
    """Three planes are most often three filters, each with a noise of its own."""
    shape = header.shape()
    return "CYX" if shape[:-2] == (3,) else "ZYX".rjust(len(shape), "Q")[-len(shape) :]


def _mosaic(header: Header) -> str | None:
    """The pattern from the first stored pixel on. BAYERPAT gives it from the picture's top."""
    pattern = str(header.get("BAYERPAT", "")).strip().upper()
    # Stacking programs leave the keyword on the three planes that they make of a mosaic.
    if pattern not in BAYER_PATTERNS or _axes(header) == "CYX":
        return None
    down, across = (header.get(key) == 1 for key in ("YBAYROFF", "XBAYROFF"))
    if header.get("ROWORDER") == "BOTTOM-UP" and header.shape()[-2] % 2 == 0:
        down = not down
    return "".join(np.roll(np.reshape(list(pattern), (2, 2)), (down, across), (0, 1)).flat)


def _says_rgb(header: Header) -> bool:
    return any("RGB" in str(header.get(key, "")) for key in ("CTYPE3", "COLORSPC", "CSPACE"))
