"""PBM, PGM, PPM and PFM.

Parsed here: Pillow rescales by maxval or drops to 8 bits, and netpbmfile returns shifted pixels for
a text-mode copy, or for a header written on Windows.
"""

import math
import os
import re
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from denoise.errors import DenoiseError
from denoise.io import provenance
from denoise.io.image import Image, Metadata, from_page
from denoise.io.limits import Admit

MAX_HEADER_BYTES = 1 << 16
MAX_SAMPLE_BYTES = 32  # generous for a plain file: five digits, and white space or comments
TOO_LONG = (
    "has more data than its header declares: several images, or a text-mode copy. "
    "Split it, or copy it again in binary mode."
)
_COMMENT = rb"#([^\r\n]*+)"
_GAP = rb"(?:\s|#[^\r\n]*+)++"
_HEADER = re.compile(
    rb"(?:P[14]|(?P<deep>P.))%b(?P<width>\d++)%b(?P<height>\d++)" % (_GAP, _GAP)
    + rb"(?(deep)%b(?P<maxval>[-+.eE\d]++))(?:#[^\r\n]*+)?\s" % _GAP
)


def read(file: BinaryIO, admit: Admit) -> Image:
    match = _HEADER.match(file.read(MAX_HEADER_BYTES))
    if not match:
        raise ValueError("incomplete header")
    header, kind = match[0], chr(match[0][1])
    shape = (int(match["height"]), int(match["width"]), 3 if kind in "36F" else 1)
    admit(shape[0] * shape[1])
    if file.seek(0, os.SEEK_END) > MAX_SAMPLE_BYTES * math.prod(shape) + 2 * MAX_HEADER_BYTES:
        raise DenoiseError(TOO_LONG)
    file.seek(len(header))
    body = file.read()
    comments, record = provenance.take(re.findall(_COMMENT, header))
    native = {"comments": comments, "plain": kind in "123"}
    names = ("comments",) * bool(comments)
    metadata = Metadata("PNM", native=native, native_names=names, provenance=record)

    if kind in "fF":
        scale = float(match["maxval"])
        values = _binary(header, body, shape, "<f4" if scale < 0 else ">f4")[::-1]
        return from_page(values, metadata=Metadata("PFM", native={"scale": abs(scale)}))
    if kind in "14":
        grey = np.where(_bits(header, body, shape), np.uint8(0), np.uint8(255))
        notes = ("1-bit pixels expanded to 8-bit grey",)
        return from_page(grey, notes=notes, metadata=metadata)

    maxval = int(match["maxval"])
    if not 0 < maxval < 2**16:
        raise ValueError(f"maxval is {maxval}")
    dtype = "u1" if maxval < 256 else "u2"
    if native["plain"]:
        numbers = re.sub(_COMMENT, b" ", body)
        values = np.fromstring(numbers, np.int64, sep=" ").reshape(shape)
        if numbers[-1:].isdigit() and 10 * values.flat[-1] <= maxval:
            raise DenoiseError(
                "ends without a line end, so its last number may be cut short. "
                "Copy it again, or add one."
            )
    else:
        values = _binary(header, body, shape, f">{dtype}")
    if values.min() < 0 or values.max() > maxval:
        raise ValueError(f"values outside 0 to {maxval}")
    pixels = values.astype(dtype, copy=False)
    return from_page(pixels, maximum=maxval, metadata=metadata)


def _bits(header: bytes, body: bytes, shape: tuple[int, int, int]) -> NDArray:
    height, width, _ = shape
    if header.startswith(b"P4"):
        rows = _binary(header, body, (height, math.ceil(width / 8)), "u1")
        return np.unpackbits(rows, axis=1, count=width)
    digits = re.sub(_COMMENT + rb"|\s", b"", body)
    return np.frombuffer(digits, "u1").reshape(height, width) == ord("1")


def _binary(header: bytes, body: bytes, shape: tuple[int, ...], dtype: str) -> NDArray:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if header.endswith(b"\r") and body.startswith(b"\n") and len(body) == size + 1:
        body = body[1:]  # a header written on Windows, before intact pixels
    ends = set(re.findall(rb"\r\n|\r|\n", header + body[:1] * header.endswith(b"\r")))
    if (len(body) > size and b"\r\n" in ends) or (ends == {b"\r"} and b"\n" not in body):
        raise DenoiseError(
            "its line ends were converted by a text-mode copy, which corrupts the pixels. "
            "Copy it again in binary mode."
        )
    if len(body) < size:
        raise ValueError(f"{size - len(body):,} bytes missing, as after a cut or a text-mode copy")
    if body[size:].strip():
        raise DenoiseError(TOO_LONG)
    return np.frombuffer(body, dtype, math.prod(shape)).reshape(shape).astype(dtype.lstrip("<>"))


def write(file: BinaryIO, image: Image) -> None:
    height, width, n_samples = image.page_shape
    page, native, colour = next(image.pages()), image.metadata.native, n_samples == 3
    if image.limits is None:
        scale = native.get("scale", 1.0)
        file.write(f"P{'fF'[colour]}\n{width} {height}\n{-scale}\n".encode())
        file.write(page[::-1].astype("<f4").tobytes())
        return
    plain = native.get("plain", False)
    file.write(f"P{('23' if plain else '56')[colour]}\n".encode())
    file.writelines(b"#%b\n" % comment for comment in native.get("comments", ()))
    if record := image.metadata.provenance:
        file.write(b"#%b\n" % provenance.line(record))
    file.write(f"{width} {height}\n{image.limits[1]}\n".encode())
    if plain:
        np.savetxt(file, page.reshape(-1, n_samples), "%d")  # lines must stay under 70 characters
    else:
        file.write(page.astype("u1" if image.limits[1] < 256 else ">u2").tobytes())
