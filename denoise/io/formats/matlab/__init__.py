"""MATLAB's files. Version 7.3 is HDF5; of the versions before it, one variable is rewritten."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

import numpy as np

from denoise.io.formats import FORMATS
from denoise.io.formats.containers import Selection, image_like, matlab_class
from denoise.io.formats.matlab import variables
from denoise.io.image import Image
from denoise.io.limits import MAX_PIXELS, Admit, check_pixels


def holds_image(file: BinaryIO) -> bool:
    if _is_hdf5(file):
        return FORMATS["HDF5"].codec.holds_image(file)
    found = variables.Workspace(file, lambda count: check_pixels(count, MAX_PIXELS))
    return bool(image_like(found.shapes))


@contextmanager
def opened(file: BinaryIO, admit: Admit, selection: Selection) -> Iterator[Image]:
    if _is_hdf5(file):
        with FORMATS["HDF5"].codec.opened(file, admit, selection) as image:
            yield image
    else:
        yield variables.read(file, admit, selection)


def check(image: Image, dtype: np.dtype) -> None:
    matlab_class(dtype)
    if "origin" not in image.metadata.native:
        variables.check_size(image, dtype)


def retyped(image: Image, dtype: np.dtype) -> Image:
    check(image, dtype)
    return image


def write(file: BinaryIO, image: Image) -> None:
    origin = image.metadata.native.get("origin")
    is_hdf5 = origin and origin.shape == image.pixels.shape
    (FORMATS["HDF5"].codec if is_hdf5 else variables).write(file, image)


def _is_hdf5(file: BinaryIO) -> bool:
    file.seek(0)
    return file.read(10) == b"MATLAB 7.3"
