"""The images inside zip and tar archives, read in place."""

import struct
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from io import BytesIO
from pathlib import Path, PurePosixPath
from typing import IO

from denoise.io.limits import check_archive
from denoise.io.sources import has_image_suffix, is_junk, natural_key

# A member's name, and how to open it before asking for the next.
Member = tuple[str, Callable[[], IO[bytes]]]

ZIP_TAIL_BYTES = 1 << 17  # the end records, and a comment of up to 64 kB
TAR_WINDOW_BYTES = 1 << 28


def members(path: Path) -> Iterator[Member]:
    """The images in an archive, in the order that its unpacked folder would give."""
    return _zip_members(path) if path.suffix.lower() == ".zip" else _tar_members(path)


def _zip_members(path: Path) -> Iterator[Member]:
    with path.open("rb") as file:
        # ZipFile loads the whole directory, so look at the count that ends a large one first.
        file.seek(max(0, path.stat().st_size - ZIP_TAIL_BYTES))
        _, found, record = file.read().rpartition(b"PK\6\6,\0\0\0")
        check_archive(struct.unpack_from("<24xQ", record)[0] if found else 0)
        with zipfile.ZipFile(file) as archive:
            entries = {_tidy(entry.filename): entry for entry in archive.infolist()}
            sizes = [entry.file_size for entry in archive.infolist()]
            check_archive(len(sizes), max(sizes, default=0), sum(sizes))
            for name in _images([name for name, entry in entries.items() if not entry.is_dir()]):
                yield name, partial(archive.open, entries[name])


def _tar_members(path: Path) -> Iterator[Member]:
    with tarfile.open(path) as archive:
        entries, total = {}, 0
        for count, entry in enumerate(archive, 1):
            total += entry.size
            check_archive(count, entry.size, total)
            if entry.isfile() or entry.islnk():
                entries[_tidy(entry.name)] = entry
        # A compressed tar can only be read forwards, so fetch many members with each pass.
        for window in _windows(entries):
            contents = {}
            for name in sorted(window, key=lambda name: entries[name].offset):
                if file := archive.extractfile(entries[name]):
                    contents[name] = file.read()
            for name in window:
                yield name, partial(BytesIO, contents.pop(name))


def _windows(entries: dict[str, tarfile.TarInfo]) -> Iterator[list[str]]:
    window, size = [], 0
    for name in _images(list(entries)):
        window.append(name)
        size += entries[name].size
        if size >= TAR_WINDOW_BYTES:
            yield window
            window, size = [], 0
    yield window


def _tidy(name: str) -> str:
    return PurePosixPath(name.replace("\\", "/")).as_posix().lstrip("/")


def _images(names: list[str]) -> list[str]:
    return sorted((n for n in names if has_image_suffix(n) and not is_junk(n)), key=natural_key)
