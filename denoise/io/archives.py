"""The images inside zip and tar archives, read in place."""

import shutil
import struct
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from io import BytesIO
from pathlib import Path, PurePosixPath
from tempfile import TemporaryFile
from typing import IO

from denoise.errors import DenoiseError
from denoise.io.limits import check_archive
from denoise.io.ordering import natural_key
from denoise.io.sources import has_image_suffix, is_junk

# A member's name, and how to open it before asking for the next.
Member = tuple[str, Callable[[], IO[bytes]]]

ZIP_TAIL_BYTES = 1 << 17  # the end records, and a comment of up to 64 kB
TAR_WINDOW_BYTES = 1 << 28
MEMORY_BYTES = 1 << 28  # a member up to this size is unpacked in memory
MAX_EXPANSION = 200  # pictures with noise pack to a half or a fifth; zeros to a thousandth
MAX_TAR_HEADER_BYTES = 1 << 24
MAX_TAR_PADDING_BYTES = 1 << 24  # tar pads to a record, which is 10 kB unless a tape wants more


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
            names = _images([name for name, entry in entries.items() if not entry.is_dir()])
            _check_expansion(sum(entries[name].file_size for name in names), path.stat().st_size)
            for name in names:
                entry = entries[name]
                yield name, partial(_unpacked, partial(archive.open, entry), entry.file_size)


def _tar_members(path: Path) -> Iterator[Member]:
    with tarfile.open(path, tarinfo=_ModestHeader) as archive:
        entries = _list_tar(archive, path.stat().st_size)
        # A compressed tar can only be read forwards, so fetch many members with each pass.
        for window in _windows(entries):
            with ExitStack() as opened:
                contents = {}
                for name in sorted(window, key=lambda name: entries[name].offset):
                    entry = entries[name]
                    unpacked = _unpacked(partial(archive.extractfile, entry), entry.size)
                    contents[name] = opened.enter_context(unpacked)
                for name in window:
                    yield name, partial(contents.pop, name)


class _ModestHeader(tarfile.TarInfo):
    """tarfile reads a long name or an extended header whole, whatever size it declares."""

    def _proc_member(self, archive: tarfile.TarFile) -> tarfile.TarInfo:  # its hook for subclasses
        if self.type in b"LKxgX" and self.size > MAX_TAR_HEADER_BYTES:
            raise ValueError(f"a header of {self.size:,} bytes")
        return super()._proc_member(archive)  # type: ignore[misc]


def _list_tar(archive: tarfile.TarFile, packed_bytes: int) -> dict[str, tarfile.TarInfo]:
    """The files by name, a hard link standing for its target. Nothing is listed of a bad tar."""
    entries: dict[str, tarfile.TarInfo] = {}
    total = 0
    for count, entry in enumerate(archive, 1):
        total += entry.size
        check_archive(count, entry.size, total)
        _check_expansion(total, packed_bytes)
        if entry.isfile():
            entries[_tidy(entry.name)] = entry
        elif entry.islnk():
            if _tidy(entry.linkname) not in entries:
                raise ValueError(f"{entry.name} is a link to nothing")
            entries[_tidy(entry.name)] = entries[_tidy(entry.linkname)]

    # tarfile takes any bad header for the end, and stops before the checksum of a compressed tar.
    assert archive.fileobj is not None
    archive.fileobj.seek(archive.offset)
    rest = archive.fileobj.read(MAX_TAR_PADDING_BYTES)
    if len(rest) < tarfile.BLOCKSIZE or rest.strip(b"\0") or archive.fileobj.read(1):
        raise ValueError(f"it breaks off after {len(entries)} files")
    return entries


def _check_expansion(unpacked: int, packed: int) -> None:
    if unpacked > max(MEMORY_BYTES, MAX_EXPANSION * packed):
        raise DenoiseError(
            f"unpacks to over {MAX_EXPANSION} times its size, which is past the limit. "
            "If that is right, unpack it and name the folder."
        )


def _unpacked(open_member: Callable[[], IO[bytes] | None], size: int) -> IO[bytes]:
    """A whole copy, so that its checksum is tested and seeking is cheap. A large one is on disk."""
    source = open_member()
    assert source is not None
    with source, ExitStack() as failing:
        copy: IO[bytes] = BytesIO()
        if size > MEMORY_BYTES:
            copy = failing.enter_context(TemporaryFile())
        shutil.copyfileobj(source, copy)
        copy.seek(0)
        failing.pop_all()
    return copy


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
