"""NumPy's .npy, never with pickles."""

import math
import os
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from denoise.io.image import Image, Metadata, check_dtype, guess_axes
from denoise.io.limits import Admit, count_pixels
from denoise.io.parts import PARTS, from_parts, to_parts


def read(file: BinaryIO, admit: Admit) -> Image:
    first_version = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(
        file
    )
    if dtype.kind != "c":
        check_dtype(dtype)
    axes, notes = guess_axes(shape)
    admit(count_pixels(shape, axes))
    start = file.tell()
    if (missing := start + math.prod(shape) * dtype.itemsize - file.seek(0, os.SEEK_END)) > 0:
        raise ValueError(f"{missing:,} bytes missing")
    file.seek(0)
    pixels = npy.read_array(file, allow_pickle=False).astype(dtype.newbyteorder("="), copy=False)
    metadata = Metadata("NPY", native={"byteorder": dtype.byteorder, "complex": dtype.kind == "c"})
    if dtype.kind == "c":
        notes += ("holds complex values, which are taken as two planes: real and imaginary",)
        return Image(
            to_parts(pixels), PARTS + axes, notes=notes, metadata=metadata, unrelated=PARTS
        )
    return Image(pixels, axes, notes=notes, metadata=metadata)


def write(file: BinaryIO, image: Image) -> None:
    byteorder = image.metadata.native.get("byteorder", "=")
    if image.metadata.native.get("complex") and image.axes.startswith(PARTS):
        values = from_parts(image.loaded().pixels)
        npy.write_array(file, values.astype(values.dtype.newbyteorder(byteorder)))
        return
    dtype = image.pixels.dtype.newbyteorder(byteorder)
    header = {"descr": dtype.str, "fortran_order": False, "shape": image.pixels.shape}
    npy.write_array_header_1_0(file, header)
    for page in image.pages():
        file.write(np.ascontiguousarray(page, dtype).data)
