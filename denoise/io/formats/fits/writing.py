"""Write images back among the units that they came with, as their pages arrive."""

from collections.abc import Iterator
from dataclasses import replace
from io import BytesIO
from typing import BinaryIO

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from denoise.io.formats.fits.header import BLOCK, EMPTY_PRIMARY, Header
from denoise.io.formats.fits.reading import STORED, Storage
from denoise.io.formats.planes import Coding
from denoise.io.image import Image

BITPIX = {np.dtype(stored): bitpix for bitpix, stored in STORED.items()}
WORD = 2**32 - 1  # checksums are sums in ones' complement, which is to say modulo this
PUNCTUATION = b":;<=>?@[\\]^_`"  # which a CHECKSUM avoids


def retyped(image: Image, dtype: np.dtype) -> Image:
    """A type that is asked for holds the values themselves, without scaling."""
    native = image.metadata.native | {"unscaled": True}
    return replace(image, metadata=replace(image.metadata, native=native))


def write(file: BinaryIO, image: Image) -> None:
    for part in (image, *image.others):
        storage = _storage(part, part is image, "unscaled" in image.metadata.native)
        storage = replace(storage, header=storage.header.with_record(image.metadata.provenance))
        file.write(storage.before)
        (_write_compressed if storage.compression else _write_plain)(file, part, storage)
        file.write(storage.after)


def _storage(image: Image, primary: bool, unscaled: bool) -> Storage:
    """That of the input, made to fit the pixels, or a new one."""
    samples = image.page_shape[2]
    shape = (*image.stack_shape, *[samples] * (samples > 1), *image.page_shape[:2])
    kept = image.metadata.native.get("storage")
    if not isinstance(kept, Storage):
        kept = Storage(Header(), _plain_coding(image), None)
    is_new = kept.header.shape() != shape
    header = _new_header(shape, primary, image.bands) if is_new else kept.header
    coding = kept.coding
    if is_new or unscaled or coding.dtype != image.pixels.dtype:
        coding = _plain_coding(image)
        header = header.updated(
            BITPIX=BITPIX[coding.stored],
            BSCALE=1 if coding.zero else None,
            BZERO=coding.zero or None,
            BLANK=coding.blank,
        )
    return replace(kept, header=header, coding=coding)


def _plain_coding(image: Image) -> Coding:
    """Without scaling, but for the offset by which FITS stores the other signedness."""
    dtype = image.pixels.dtype
    if dtype.kind == "f":
        return Coding(np.dtype(">f8" if dtype.itemsize > 4 else ">f4"))
    stored, limits = np.dtype(STORED[8 * dtype.itemsize]), np.iinfo(dtype)
    zero = limits.min - np.iinfo(stored).min
    if image.nodata is not None and limits.min <= image.nodata <= limits.max:
        return Coding(stored, 1, zero, int(image.nodata) - zero)
    return Coding(stored, 1, zero)


def _new_header(shape: tuple[int, ...], primary: bool, bands: str) -> Header:
    first = {"SIMPLE": True} if primary else {"XTENSION": "IMAGE"}
    sizes = {f"NAXIS{axis}": size for axis, size in enumerate(reversed(shape), 1)}
    last = {"EXTEND": True} if primary else {"PCOUNT": 0, "GCOUNT": 1}
    header = Header().updated(**first, BITPIX=8, NAXIS=len(shape), **sizes, **last)
    return header.updated(CTYPE3="RGB" if bands == "RGB" else None)


def _planes(image: Image, coding: Coding) -> Iterator[NDArray]:
    for page in image.pages():
        if coding.stored.kind == "f" and image.nodata is not None:
            page = np.where(page == image.nodata, np.nan, page)  # floats have no BLANK
        yield coding.encode(np.moveaxis(page, -1, 0))


def _write_plain(file: BinaryIO, image: Image, storage: Storage) -> None:
    header, start = storage.header, file.tell()
    summed = any(header.get(key) is not None for key in ("CHECKSUM", "DATASUM"))
    if summed:
        header = header.updated(CHECKSUM="0" * 16, DATASUM="0")
    file.write(bytes(header))
    total = size = 0
    for planes in _planes(image, storage.coding):
        file.write(planes.data)
        total += _sum(bytes(size % 4) + planes.tobytes()) if summed else 0
        size += planes.nbytes
    file.write(bytes(-size % BLOCK))
    if summed:
        end = file.tell()
        header = header.updated(DATASUM=str(_folded(total)))
        header = header.updated(CHECKSUM=_spelled(WORD - _folded(total + _sum(bytes(header)))))
        file.seek(start)
        file.write(bytes(header))
        file.seek(end)


def _write_compressed(file: BinaryIO, image: Image, storage: Storage) -> None:
    """Always without loss: the usual rounding of floats is set by a noise that is now gone."""
    coding, header = storage.coding, storage.header
    stored = np.stack(list(_planes(image, coding))).reshape(header.shape())
    method = "RICE_1" if coding.stored.kind != "f" and coding.stored.itemsize < 8 else "GZIP_2"
    cards = fits.Header.fromstring(bytes(header.updated(CHECKSUM=None, DATASUM=None)))
    unit = fits.CompImageHDU(stored, cards, compression_type=method, quantize_level=0)
    for key in ("BSCALE", "BZERO"):  # which astropy drops, taking the values for scaled ones
        if key in cards:
            unit.header[key] = cards[key]
    units = fits.HDUList([fits.PrimaryHDU(), unit])
    units.writeto(buffer := BytesIO(), output_verify="ignore")
    file.write(buffer.getbuffer()[len(EMPTY_PRIMARY) :])


def _sum(content: bytes) -> int:
    return int(np.frombuffer(content + bytes(-len(content) % 4), ">u4").sum(dtype=np.uint64))


def _folded(total: int) -> int:
    return total and (total - 1) % WORD + 1


def _spelled(value: int) -> str:
    """A CHECKSUM's sixteen letters and digits, by appendix J of the FITS standard."""
    columns = []
    for byte in value.to_bytes(4):
        codes = [ord("0") + byte // 4] * 4
        codes[0] += byte % 4
        for i in (0, 2):
            while codes[i] in PUNCTUATION or codes[i + 1] in PUNCTUATION:
                codes[i], codes[i + 1] = codes[i] + 1, codes[i + 1] - 1
        columns.append(codes)
    text = np.array(columns, np.uint8).T.tobytes().decode()
    return text[-1] + text[:-1]
