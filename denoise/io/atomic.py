"""Outputs appear whole under their final name, or not at all."""

import io
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from denoise.errors import DenoiseError

StrPath = str | os.PathLike[str]


def check_writable(path: StrPath, overwrite: bool = False) -> None:
    """Refuse now, before any long work, a file that `atomic_write` would refuse later."""
    path = Path(path)
    if path.exists() and not path.is_file():
        raise DenoiseError(f"{path}: is a folder or a device. Name a file to write.")
    if path.exists() and not overwrite:
        raise _already_exists(path)
    check_folder(path.parent)


def check_folder(folder: Path) -> None:
    """Refuse a folder in which no file can be made. It need not exist yet."""
    nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        cause = error.strerror
        raise DenoiseError(f"{folder}: cannot write there ({cause}). Choose another.") from error


class _CheckedFile(io.BufferedRandom):
    """A file without a descriptor to lend, so that every byte goes through `write`.

    That raises when the disk is full. Pillow and NumPy write to a descriptor themselves if they can
    get one, and Pillow takes a short last write for a success.
    """

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


@contextmanager
def atomic_write(path: StrPath, overwrite: bool = False) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the name `path` once the block ends without an error."""
    path = Path(path)
    check_writable(path, overwrite)
    with _partial(path) as partial:
        with _CheckedFile(io.FileIO(partial, "x+")) as file:
            with suppress(OSError):
                shutil.copymode(path, partial)  # a private file stays private
            yield file
            file.flush()
            os.fsync(file.raw.fileno())
        if path.exists() and not overwrite:
            raise _already_exists(path)
        partial.replace(path)


@contextmanager
def atomic_folder(path: Path, overwrite: bool = False) -> Iterator[Path]:
    """Like `atomic_write`, for an output that is a folder: yield the folder to fill."""
    if path.exists() and not overwrite:
        raise _already_exists(path)
    with _partial(path) as partial:
        partial.mkdir()
        yield partial
        if not os.path.lexists(path):
            partial.rename(path)
        elif overwrite:
            _swap(partial, path)
        else:
            raise _already_exists(path)


def _swap(new: Path, path: Path) -> None:
    """Put `new` in the place of `path`. No system does that for folders in one step."""
    old = new.with_suffix(".replaced")  # not .partial: after a kill it may be the only copy
    try:
        path.rename(old)
        new.rename(path)
    except BaseException as error:
        if os.path.lexists(old) and not os.path.lexists(path):
            try:
                old.rename(path)
            except OSError:
                message = f"{path}: could not be replaced. What it held is now in {old}."
                raise DenoiseError(message) from error
        raise
    _remove(old)


def remove_partials(paths: Iterable[Path]) -> None:
    """Remove what killed processes left of their attempts to write `paths`."""
    wanted = {(path.parent, _prefix(path)) for path in paths}
    for folder in {folder for folder, _ in wanted}:
        for partial in folder.glob(".*-*.partial"):
            if (folder, partial.name.partition("-")[0]) in wanted:
                _remove(partial)


@contextmanager
def _partial(path: Path) -> Iterator[Path]:
    """Lend a hidden name beside `path`, and remove whatever still has it afterwards."""
    partial = path.with_name(f"{_prefix(path)}-{os.urandom(6).hex()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
    except OSError as error:
        raise DenoiseError(f"{path}: could not be written ({error.strerror or error}).") from error
    finally:
        _remove(partial)


def _prefix(path: Path) -> str:
    # A checksum, because the name itself may already be as long as names can be.
    return f".{zlib.crc32(os.fsencode(path.name)):08x}"


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()


def _already_exists(path: Path) -> DenoiseError:
    return DenoiseError(f"{path}: already exists. Pass --overwrite to replace it.")
