"""Write an image into a copy of the file that it came from, or else into a new one."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import h5py
import numpy as np
from numpy.typing import NDArray

from denoise.io.formats import slabs
from denoise.io.formats.containers import matlab_class
from denoise.io.formats.hdf5 import datasets, dialects, imaris
from denoise.io.formats.hdf5.reading import Origin
from denoise.io.image import Image

NEW_DATASET = "data"


def retyped(image: Image, dtype: np.dtype) -> Image:
    if (origin := _origin(image)) and origin.dataset is None:
        imaris.check_dtype(dtype)
    return image


def write(file: BinaryIO, image: Image) -> None:
    dtype, record = image.pixels.dtype, image.metadata.provenance
    if origin := _origin(image):
        with origin.path.open("rb") as source:
            shutil.copyfileobj(source, file)
    with _editing(file, "r+" if origin else "w") as (root, check):

        def pages() -> Iterator[NDArray]:
            for page in image.pages():
                check()
                yield page

        if origin is None:
            node = root.create_dataset(NEW_DATASET, image.pixels.shape, dtype, track_times=False)
            for dimension, axis in zip(node.dims, image.axes, strict=True):
                dimension.label = axis.lower()
            slabs.fill(node, image.axes, pages())
        elif origin.dataset is None:
            level, node = imaris.Level(root, 0, dtype), root
            slabs.fill(level, imaris.AXES, pages())
            imaris.renew(root, level)
        else:
            node = datasets.with_dtype(root[origin.dataset], dtype)
            if "MATLAB_class" in node.attrs:
                node.attrs["MATLAB_class"] = np.bytes_(matlab_class(dtype))
            slabs.fill(dialects.array_of(node), image.stored_axes or image.axes, pages())
        datasets.put_record(node, record)


def _origin(image: Image) -> Origin | None:
    """None if the image came from another format, or has been reshaped."""
    origin = image.metadata.native.get("origin")
    return origin if origin and origin.shape == image.pixels.shape else None


@contextmanager
def _editing(file: BinaryIO, mode: str) -> Iterator[tuple[Any, Callable[[], None]]]:
    """Yield the file's root, and a function that raises once a write has failed."""
    guarded = _Guarded(file)
    try:
        with h5py.File(guarded, mode) as root:
            yield root, guarded.check
    finally:
        guarded.check()


class _Guarded:
    """Keeps a full disk from HDF5, which could then not close the file and would crash at exit."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        # Not the error itself, whose traceback would keep HDF5's handles alive until the exit.
        self._failure: tuple[Any, ...] = ()

    def check(self) -> None:
        if self._failure:
            raise OSError(*self._failure)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        method = getattr(self._file, name)

        def guarded(*arguments: Any) -> Any:
            try:
                return 0 if self._failure else method(*arguments)
            except OSError as error:
                self._failure = error.args
                return 0

        return guarded
