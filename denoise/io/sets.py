"""Read many images: files, folders, patterns and archives alike."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from denoise.errors import DenoiseError
from denoise.io.atomic import StrPath
from denoise.io.faults import blaming
from denoise.io.files import read, read_member
from denoise.io.image import Image
from denoise.io.limits import MAX_PIXELS
from denoise.io.sources import find, is_archive


def read_all(
    paths: StrPath | Iterable[StrPath],
    *,
    max_pixels: int = MAX_PIXELS,
    on_error: Callable[[DenoiseError], None] | None = None,
) -> Iterator[Image]:
    """Read the images in files, folders, patterns and zip or tar archives, one at a time.

    They come in natural order (s2 before s10), named relative to their folder or archive.
    Hidden files and those that are not images are passed over. An image that cannot be read
    raises DenoiseError, unless `on_error` takes the error.
    """
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        for name, load in _loaders(Path(path), max_pixels):
            try:
                yield replace(load(), name=name)
            except DenoiseError as error:
                if on_error is None:
                    raise
                on_error(error)


def read_originals(path: StrPath) -> Iterator[Image]:
    """Like `read_all`, but pass over earlier outputs that lie among a folder's other images."""
    if is_archive(Path(path)):
        yield from read_all(path)
        return
    found = find(path)
    for source in [source for source in found if not source.is_result] or found:
        yield replace(read(source.path), name=source.name)


def _loaders(path: Path, max_pixels: int) -> Iterator[tuple[str, Callable[[], Image]]]:
    if not is_archive(path):
        for source in find(path):
            yield source.name, partial(read, source.path, max_pixels=max_pixels)
        return

    from denoise.io.archives import members

    def load(name: str, open_member: Callable[[], IO[bytes]]) -> Image:
        with blaming(path / name), open_member() as file:
            return read_member(file, name, max_pixels)

    with blaming(path):
        name = None
        for name, open_member in members(path):
            yield name, partial(load, name, open_member)
        if name is None:
            raise DenoiseError("no images found there.")


class Faces(NamedTuple):
    """Images of shape (N, H, W), and the number of the subject in each."""

    images: NDArray
    subjects: NDArray[np.int64]


def load_orl(path: StrPath) -> Faces:
    """Load the ORL (AT&T) faces, laid out as s1/1.pgm to s40/10.pgm, from a folder or archive.

    Returns `(images, subjects)`, sorted by subject and then by picture.
    """
    images, subjects = [], []
    for image in read_all(path):
        if subject := re.fullmatch(r"s(\d+)", PurePosixPath(image.name).parent.name):
            images.append(image.pixels)
            subjects.append(int(subject[1]))
    if not images:
        raise DenoiseError(f"{path}: no subject folders (s1, s2, ...) with images in them.")
    if len({image.shape for image in images}) > 1:
        raise DenoiseError(f"{path}: the faces differ in size, so this is not the ORL set.")
    return Faces(np.stack(images), np.array(subjects))
