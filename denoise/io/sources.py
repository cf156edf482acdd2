"""Find the images among files, folders and patterns, always in the same order."""

import glob
import gzip
import os
import zlib
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import IO, NamedTuple

from denoise.errors import DenoiseError
from denoise.io import formats, gzipped
from denoise.io.atomic import StrPath, exists
from denoise.io.formats import sidecars
from denoise.io.ordering import natural_key

ARCHIVE_SUFFIXES = (".zip", ".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
MARK = ".denoised"  # in the name of an output that lies beside its input
EXTRAS = ("residual", "noise")  # what --also writes beside a result, by these marks
JUNK_FOLDERS = ("__MACOSX", "@eaDir")  # macOS's resource forks, Synology's thumbnails
JUNK_FILES = ("DICOMDIR", "Thumbs.db", "desktop.ini")  # indices of the files beside them


class Source(NamedTuple):
    """An input, and its name relative to the folder or pattern that led to it."""

    path: Path
    name: str
    named: bool = False  # by the user, rather than found by a search
    is_result: bool = False  # an earlier output that a search came upon


def find(path: StrPath, passed_over: Counter[str] | None = None) -> list[Source]:
    """List the images that a file, folder or pattern stands for.

    The other files that the search meets are counted in `passed_over`, by suffix.
    """
    path, search = Path(path), _Search(Counter())
    if exists(path) and path.is_dir() and not is_image_folder(path):
        root, found = path, list(search.through([path]))
    elif exists(path) or not _is_pattern(str(path)):
        path = sidecars.data_of(path)
        return [Source(path, path.name, named=True)]
    else:
        root = next(parent for parent in path.parents if parent.is_dir())
        pattern = str(path.relative_to(root))
        matches = glob.glob(pattern, root_dir=root, recursive=True)  # noqa: PTH207 (skips hidden)
        names = sorted((name for name in matches if not is_junk(name)), key=natural_key)
        found = list(search.through([root / name for name in names]))
    if not found:
        only = f", only {describe_counts(search.passed_over)}" if search.passed_over else ""
        raise DenoiseError(f"{path}: no images found there{only}.")
    if passed_over is not None:
        passed_over.update(search.passed_over)
    results = _results(found)
    sources = {
        Source(file, file.relative_to(root).as_posix(), is_result=file in results) for file in found
    }
    return sorted(sources, key=lambda source: natural_key(source.name))


def _results(files: list[Path]) -> set[Path]:
    """Those named as results, and the extras beside them: a.noise.tif alone may be anything."""
    results = {file for file in files if MARK in file.suffixes}
    names = {file.parent / file.name.replace(MARK, "") for file in results}
    stems = names | {name.parent / split_name(name.name)[0] for name in names}
    marks = {stem.parent / f"{stem.name}.{extra}" for stem in stems for extra in EXTRAS}
    return results | {file for file in files if file.parent / split_name(file.name)[0] in marks}


def describe_counts(passed_over: Counter[str]) -> str:
    """Such as "12 .txt, 1 without a suffix"."""
    counts = passed_over.most_common()
    return ", ".join(f"{count} {suffix or 'without a suffix'}" for suffix, count in counts)


def is_image_folder(path: Path) -> bool:
    """Whether a folder is one input, as a Zarr array is."""
    return formats.by_marker(path) is not None


def format_of(path: Path) -> formats.Format | None:
    """The format of a file or folder, by its content; None if it is unknown or cannot be read."""
    with suppress(OSError, EOFError, zlib.error, DenoiseError):
        if not path.is_file():
            return formats.by_marker(path)
        if sidecars.is_envi(path):
            return formats.FORMATS["ENVI"]
        with path.open("rb") as file:
            return identify(file, path.name)
    return None


def identify(file: IO[bytes], name: str) -> formats.Format:
    """The format of an open file, gzipped or not."""
    if not gzipped.is_gzipped(file):
        return formats.by_content(file.read(formats.HEAD_BYTES), name)
    found = formats.by_content(
        gzip.GzipFile(fileobj=file, mode="rb").read(formats.HEAD_BYTES), name
    )
    if not found.gzip:
        raise DenoiseError("is gzipped. Unpack it first.")
    return found


def output_name(path: Path) -> tuple[str, str]:
    """The stem of an input's name, and the suffix under which it comes back."""
    stem, suffix = split_name(path.name)
    found = format_of(path)
    return stem, (found and found.comes_back_as) or suffix


def split_name(name: str) -> tuple[str, str]:
    """The stem, and the suffix as it is written: .TIF, .ome.tif, .nii.gz, or none."""
    suffix = match[0] if (match := formats.SUFFIX.search(name)) else ""
    return name.removesuffix(suffix), suffix


def is_archive(path: Path) -> bool:
    return path.name.lower().endswith(ARCHIVE_SUFFIXES) and path.is_file()


def is_junk(name: str) -> bool:
    """Whether a relative path is hidden, or belongs to a file manager."""
    return any(part.startswith(".") or part in JUNK_FOLDERS for part in PurePath(name).parts)


def has_image_suffix(name: str) -> bool:
    return formats.suffix_of(PurePath(name).name) in formats.IMAGE_SUFFIXES


def _is_pattern(text: str) -> bool:
    return glob.escape(text) != text


@dataclass
class _Search:
    """A search that enters each folder once, however many links lead to it."""

    passed_over: Counter[str]
    entered: set[Path] = field(default_factory=set)

    def through(self, paths: list[Path]) -> Iterator[Path]:
        # Links come last, so that what they lead to is found under its own name if it has one.
        waiting, links = paths[::-1], deque[Path]()
        while waiting or links:
            if not waiting:
                path = links.popleft()
            elif os.path.islink(path := waiting.pop()) and os.path.isdir(path):  # noqa: PTH112, PTH114 (never raise)
                links.append(path)
                continue
            if not os.path.isdir(path):  # noqa: PTH112
                if _is_image(path := sidecars.data_of(path)):
                    yield path
                elif path.name not in JUNK_FILES:
                    self.passed_over[formats.suffix_of(path.name)] += 1
            elif (real := path.resolve()) not in self.entered:
                self.entered.add(real)
                if (children := _children(path)) is None:
                    yield path  # an image, or to fail when it is read, alone and by name
                else:
                    waiting += children[::-1]


def _children(folder: Path) -> list[Path] | None:
    """What to search in a folder; None if it is one input, or cannot be read."""
    if not is_image_folder(folder) and os.access(folder, os.R_OK | os.X_OK):
        with suppress(OSError):
            names = [child.name for child in folder.iterdir() if not is_junk(child.name)]
            return [folder / name for name in sorted(names, key=natural_key)]
    return None


def _is_image(path: Path) -> bool:
    if sidecars.is_envi(path):
        return True
    if formats.suffix_of(path.name) not in formats.SHARED_SUFFIXES:
        return has_image_suffix(path.name)
    found = format_of(path) if path.name not in JUNK_FILES else None
    return found is not None and (not found.container or _holds_image(path, found))


def _holds_image(path: Path, container: formats.Format) -> bool:
    """Beside images lie many such files that hold only parameters or tables."""
    try:
        with path.open("rb") as file:
            return container.codec.holds_image(file)
    except Exception:
        return True  # to fail when it is read, alone and by name
