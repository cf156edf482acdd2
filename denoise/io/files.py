"""Read one file by its content; write one by its name."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from denoise.io import formats
from denoise.io.atomic import StrPath, atomic_write
from denoise.io.faults import blaming
from denoise.io.image import Image
from denoise.io.limits import MAX_PIXELS, Admit, check_pixels, count_pixels


def read(path: StrPath, *, max_pixels: int = MAX_PIXELS) -> Image:
    with blaming(path), Path(path).open("rb") as file:
        return read_file(file, Path(path).name, max_pixels)


def read_file(file: BinaryIO, name: str, max_pixels: int) -> Image:
    found = formats.by_content(file.read(formats.HEAD_BYTES), name)
    file.seek(0)
    return replace(found.codec.read(file, lambda n: check_pixels(n, max_pixels)), name=name)


def write(path: StrPath, image: Image, *, overwrite: bool = False) -> None:
    with atomic_write(path, overwrite) as file:
        formats.by_suffix(Path(path)).codec.write(file, image)
