"""Outputs appear whole under their final name, or not at all."""

import io
import os
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from denoise.errors import DenoiseError

StrPath = str | os.PathLike[str]
Create = Callable[[Path], AbstractContextManager[BinaryIO]]

REMOVALS = 20  # of one folder, since after Ctrl-C Dask's threads may still add chunks to it


def exists(path: Path) -> bool:
    """Unlike `Path.exists`, it never raises, not even for a name that is too long."""
    return os.path.exists(path)  # noqa: PTH110


def check_writable(path: StrPath, overwrite: bool = False) -> None:
    """Refuse now, before any long work, a file that `atomic_write` would refuse later."""
    path = Path(path)
    if exists(path) and not path.is_file():
        raise DenoiseError(f"{path}: is a folder or a device. Name a file to write.")
    if exists(path) and not overwrite:
        raise _already_exists(path)
    check_folder(path.parent)


def check_folder(folder: Path) -> None:
    """Refuse a folder in which no file can be made. It need not exist yet."""
    nearest = next(place for place in (folder, *folder.absolute().parents) if exists(place))
    # Not with tempfile, which on Windows takes a refusal for a name in use, and tries for hours.
    trial = _hidden(nearest / "trial")
    try:
        trial.touch(exist_ok=False)
    except OSError as error:
        cause = error.strerror
        raise DenoiseError(f"{folder}: cannot write there ({cause}). Choose another.") from error
    finally:
        _remove(trial)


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
    with atomic_files(overwrite) as create, create(Path(path)) as file:
        yield file


@contextmanager
def atomic_files(overwrite: bool) -> Iterator[Create]:
    """Like `atomic_write`, for files that belong together: yield a function that opens each.

    None takes its name before all are whole.
    """
    written: dict[Path, Path] = {}

    @contextmanager
    def create(path: Path) -> Iterator[BinaryIO]:
        check_writable(path, overwrite)
        partial = hidden.enter_context(_partial(path))
        with _writing(path), _CheckedFile(io.FileIO(partial, "x+")) as file:
            with suppress(OSError):
                shutil.copymode(path, partial)  # a private file stays private
            yield file
            file.flush()
            os.fsync(file.raw.fileno())
        written[path] = partial

    with ExitStack() as hidden:
        yield create
        if taken := [path for path in written if not overwrite and exists(path)]:
            raise _already_exists(taken[0])
        for path, partial in written.items():
            with _writing(path):
                partial.replace(path)


@contextmanager
def atomic_folder(path: Path, overwrite: bool = False) -> Iterator[Path]:
    """Like `atomic_write`, for an output that is a folder: yield the folder to fill."""
    if exists(path) and not overwrite:
        raise _already_exists(path)
    with _partial(path) as partial, _writing(path):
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
    old.rename(new)  # to be removed under a name that says that it is not needed


def remove_partials(paths: Iterable[Path]) -> None:
    """Remove what killed processes left of their attempts to write `paths`."""
    for partial, _path in _leftovers(paths, ".partial"):
        for _ in range(REMOVALS):
            _remove(partial)


def restore_replaced(paths: Iterable[Path]) -> list[Path]:
    """Clear up after a kill that came while these folders were replaced. Return those put back."""
    restored = []
    for old, path in _leftovers(paths, ".replaced"):
        if os.path.lexists(path):
            _remove(old)
        else:
            old.rename(path)
            restored.append(path)
    return restored


def find_replaced(folders: Iterable[Path]) -> list[Path]:
    """The old folders that `restore_replaced` has no name for."""
    return sorted(old for folder in folders for old in _hidden_in(folder, ".replaced"))


def _leftovers(paths: Iterable[Path], suffix: str) -> Iterator[tuple[Path, Path]]:
    """Each hidden file or folder that stands for one of `paths`, and that path."""
    wanted = {(path.parent, _prefix(path)): path for path in paths}
    for folder in {folder for folder, _ in wanted}:
        for found in _hidden_in(folder, suffix):
            if path := wanted.get((folder, found.name.partition("-")[0])):
                yield found, path


def _hidden_in(folder: Path, suffix: str) -> list[Path]:
    with suppress(OSError):
        return list(folder.glob(f".{'?' * 8}-*{suffix}"))
    return []


@contextmanager
def _partial(path: Path) -> Iterator[Path]:
    """Lend a hidden name beside `path`, and remove whatever still has it afterwards."""
    partial = _hidden(path)
    with _writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield partial
    finally:
        _remove(partial)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DenoiseError(f"{path}: could not be written ({error.strerror or error}).") from error


def _hidden(path: Path) -> Path:
    return path.with_name(f"{_prefix(path)}-{os.urandom(6).hex()}.partial")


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
