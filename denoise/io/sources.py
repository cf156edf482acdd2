"""Find the images among files, folders and patterns, always in the same order."""

import glob
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePath
from typing import NamedTuple

from denoise.errors import DenoiseError
from denoise.io import formats
from denoise.io.atomic import StrPath

ARCHIVE_SUFFIXES = (".zip", ".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
JUNK_FOLDERS = ("__MACOSX", "@eaDir")  # macOS's resource forks, Synology's thumbnails
# As in .png, .ome.tif and .nii.gz. Digits alone are no suffix: scanners name files 1.2.840.7.
SUFFIX = re.compile(r"(?i)(?<=.)(\.ome)?\.(?!\d+$)[^.]+(\.gz|\.fz)?$")


class Source(NamedTuple):
    """An input, and its name relative to the folder or pattern that led to it."""

    path: Path
    name: str
    named: bool = False  # by the user, rather than found by a search


def find(path: StrPath) -> list[Source]:
    """List the images that a file, folder or pattern stands for."""
    path = Path(path)
    if path.is_dir() and not is_image_folder(path):
        root, found = path, list(_walk(path))
    elif path.exists() or not _is_pattern(str(path)):
        return [Source(path, path.name, named=True)]
    else:
        root = next(parent for parent in path.parents if parent.is_dir())
        pattern = str(path.relative_to(root))
        matches = glob.glob(pattern, root_dir=root, recursive=True)  # noqa: PTH207 (skips hidden)
        found = [file for name in matches if not is_junk(name) for file in _walk(root / name)]
    if not found:
        raise DenoiseError(f"{path}: no images found there.")
    sources = {Source(file, file.relative_to(root).as_posix()) for file in found}
    return sorted(sources, key=lambda source: natural_key(source.name))


def is_image_folder(path: Path) -> bool:
    """Whether a folder is one input, as a Zarr array is."""
    return formats.by_marker(path) is not None


def format_of(path: Path) -> formats.Format | None:
    """The format of a file or folder, by its content; None if it is unknown or cannot be read."""
    with suppress(OSError, DenoiseError):
        if not path.is_file():
            return formats.by_marker(path)
        with path.open("rb") as file:
            return formats.by_content(file.read(formats.HEAD_BYTES), path.name)
    return None


def output_name(path: Path) -> tuple[str, str]:
    """The stem of an input's name, and the suffix under which it comes back."""
    suffix = match[0] if (match := SUFFIX.search(path.name)) else ""
    found = format_of(path)
    return path.name.removesuffix(suffix), (found and found.comes_back_as) or suffix


def is_archive(path: Path) -> bool:
    return path.name.lower().endswith(ARCHIVE_SUFFIXES) and path.is_file()


def is_junk(name: str) -> bool:
    """Whether a relative path is hidden, or belongs to a file manager."""
    return any(part.startswith(".") or part in JUNK_FOLDERS for part in PurePath(name).parts)


def has_image_suffix(name: str) -> bool:
    return PurePath(name).suffix.lower() in formats.IMAGE_SUFFIXES


def natural_key(name: str) -> tuple[list[list[str | int]], str]:
    """Sort s2 before s10, whatever the file system or the locale."""
    parts = [re.split(r"(\d{1,100})", part.casefold()) for part in name.split("/")]
    return [[int(run) if i % 2 else run for i, run in enumerate(runs)] for runs in parts], name


def _is_pattern(text: str) -> bool:
    return glob.escape(text) != text


def _walk(path: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    if not path.is_dir():
        if _is_image(path):
            yield path
    elif is_image_folder(path):
        yield path
    elif (real := path.resolve()) not in above:  # links are followed, but not round in circles
        if not os.access(path, os.R_OK | os.X_OK):
            yield path  # to fail when it is read, alone and by name
            return
        for child in path.iterdir():
            if not is_junk(child.name):
                yield from _walk(child, (*above, real))


def _is_image(path: Path) -> bool:
    return has_image_suffix(path.name) if path.suffix else format_of(path) is not None
