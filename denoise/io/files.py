"""Read one file by its content; write one by its name."""

import io
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO

from denoise.errors import DenoiseError
from denoise.io import formats, gzipped, provenance
from denoise.io.atomic import StrPath, atomic_files, atomic_write
from denoise.io.convert import convert
from denoise.io.faults import blaming
from denoise.io.formats import sidecars
from denoise.io.formats.containers import Selection
from denoise.io.image import Image
from denoise.io.limits import MAX_PIXELS, Admit, check_pixels, count_pixels
from denoise.io.sources import identify, is_archive

NO_SELECTION = Selection()

# These log remarks on valid files, which Python would print for want of a handler.
for library in ("czifile", "imagecodecs", "liffile", "tifffile"):
    logging.getLogger(library).addHandler(logging.NullHandler())


def read(path: StrPath, *, max_pixels: int = MAX_PIXELS, dataset: str | None = None) -> Image:
    """Read an image into memory, in the file's own dtype and units.

    The format is found from the content. A file that cannot be read, or that declares more than
    `max_pixels`, raises DenoiseError. `dataset` names the array of an HDF5 or MATLAB file.
    """
    admit = partial(check_pixels, max_pixels=max_pixels)
    with open_image(Path(path), admit, Selection(dataset)) as image, blaming(path):
        return _load(image, admit)


def read_provenance(path: Path, dataset: str | None = None) -> provenance.Record | None:
    """What a file says of how it was denoised; None if it says nothing, or cannot be read."""
    admit = partial(check_pixels, max_pixels=MAX_PIXELS)
    with suppress(DenoiseError), open_image(path, admit, Selection(dataset)) as image:
        return image.metadata.provenance
    return None


def read_member(file: IO[bytes], name: str, max_pixels: int) -> Image:
    """Like `read`, for an open member of an archive."""
    admit = partial(check_pixels, max_pixels=max_pixels)
    with ExitStack() as opened:
        return _load(_decode(file, name, admit, opened, NO_SELECTION), admit)


@contextmanager
def open_image(path: Path, admit: Admit, selection: Selection = NO_SELECTION) -> Iterator[Image]:
    """Like `read`, but where the format allows it, pages are decoded only when asked for."""
    with ExitStack() as opened:
        with blaming(path):
            if folder_format := formats.by_marker(path):
                image = folder_format.codec.read(path, admit)
            elif path.is_dir():
                next(path.iterdir(), None)  # If it is locked, that is the cause to name.
                raise DenoiseError("is a folder, not an image.")
            elif is_archive(path):
                raise DenoiseError("is an archive. Unpack it and name the folder.")
            elif sidecars.is_envi(path):
                file = opened.enter_context(sidecars.data_of(path).open("rb"))
                image = formats.FORMATS["ENVI"].codec.read(file, admit)
            else:
                file = opened.enter_context(path.open("rb"))
                image = _decode(file, path.name, admit, opened, selection)
        yield replace(image, name=path.name)


def write(path: StrPath, image: Image, *, overwrite: bool = False) -> None:
    """Write an image, whole or not at all, in the format that the name's suffix stands for.

    Metadata goes along wherever the format can hold it. Pixels that it cannot hold, such as 16
    bits in a JPEG, raise DenoiseError.
    """
    target = formats.by_suffix(Path(path))
    if not isinstance(image, Image):
        raise DenoiseError(f"{path}: write takes an Image, such as Image(pixels, 'YX').")
    with blaming(path):
        image = convert(_writable(image), target)
    save(Path(path), image, overwrite)


def save(path: Path, image: Image, overwrite: bool, source: ExitStack | None = None) -> None:
    """Write an image in the format that it was read from or converted to.

    `source` is closed before the file takes its name, as Windows will not replace an open file.
    """
    target = formats.FORMATS[str(image.metadata.format)]
    if target.develops and (asked := formats.by_suffix(path)) is not target:
        image, target = convert(target.codec.developed(image, asked), asked), asked
    if (record := image.metadata.provenance) and "provenance" not in target.keeps:
        xmp = provenance.into_xmp(image.metadata.xmp, record)
        image = replace(image, metadata=replace(image.metadata, xmp=xmp))
    if target.markers:
        target.codec.write(path, image, overwrite)
        return
    if target.sidecar:
        with atomic_files(overwrite) as create, source or ExitStack():
            target.codec.write(create, path, image)
        return
    with atomic_write(path, overwrite) as file, source or ExitStack():
        if target.gzip and path.suffix.lower() == ".gz":
            with gzipped.packing(file, path.parent) as plain:
                target.codec.write(plain, image)
        else:
            target.codec.write(file, image)


def _writable(image: Image) -> Image:
    """The writers take pixels in this machine's byte order, and need some."""
    pixels = image.pixels
    if not all(pixels.shape):
        raise DenoiseError("the image has no pixels.")
    if not pixels.dtype.isnative:
        pixels = pixels.astype(pixels.dtype.newbyteorder("="))
    return replace(image, pixels=pixels, others=tuple(map(_writable, image.others)))


def _decode(
    file: IO[bytes], name: str, admit: Admit, opened: ExitStack, selection: Selection
) -> Image:
    found = identify(file, name)
    if gzipped.is_gzipped(file):
        file = opened.enter_context(io.BufferedReader(gzipped.Unpacking(file)))
    if found.container:
        image = opened.enter_context(found.codec.opened(file, admit, selection))
        return replace(image, metadata=replace(image.metadata, format=found.name))
    image = found.codec.read(file, admit)
    xmp, record = provenance.from_xmp(image.metadata.xmp or b"")
    if record:
        return replace(image, metadata=replace(image.metadata, xmp=xmp, provenance=record))
    return image


def _load(image: Image, admit: Admit) -> Image:
    admit(sum(count_pixels(part.pixels.shape, part.axes) for part in (image, *image.others)))
    return replace(image.loaded(), others=tuple(other.loaded() for other in image.others))
