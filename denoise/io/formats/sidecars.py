"""ENVI's two files: bare values, and a header beside them. The former stands for the pair."""

import re
from contextlib import suppress
from pathlib import Path

from denoise.io.formats import IMAGE_SUFFIXES, suffix_of

DATA_SUFFIXES = (".img", ".bsq", ".bil", ".bip", ".dat", ".raw", ".bin", ".envi", ".hyspex", "")
SIGNATURE = re.compile(rb"(\xef\xbb\xbf)?\s*ENVI\b", re.IGNORECASE)


def header_of(data: Path) -> Path | None:
    """The header of a data file, if it has one: a.img.hdr, or else a.hdr."""
    if suffix_of(data.name) in IMAGE_SUFFIXES:
        return None  # ENVI also puts headers beside TIFFs.
    stems = [data.name, data.stem] if data.suffix.lower() in DATA_SUFFIXES else [data.name]
    names = (data.parent / f"{stem}{suffix}" for stem in stems for suffix in (".hdr", ".HDR"))
    return next(filter(is_header, names), None)


def data_of(path: Path) -> Path:
    """The data file of a header. Any other path, or a lone header, is returned as it is."""
    if is_header(path):
        for suffix in (*DATA_SUFFIXES, *map(str.upper, DATA_SUFFIXES)):
            if (data := path.with_suffix(suffix)).is_file() and header_of(data):
                return data
    return path


def is_envi(path: Path) -> bool:
    """Whether it is a header, or has one."""
    return is_header(path) or header_of(path) is not None


def is_header(path: Path) -> bool:
    with suppress(OSError):
        if path.suffix.lower() == ".hdr" and path.is_file():
            with path.open("rb") as file:
                return SIGNATURE.match(file.read(64)) is not None
    return False


def pair_for(target: Path) -> tuple[Path, Path]:
    """The data file and the header to write for an output of either name."""
    if target.suffix.lower() != ".hdr":
        stem = target.stem if target.suffix.lower() in DATA_SUFFIXES else target.name
        return target, header_of(target) or target.parent / f"{stem}.hdr"
    if (data := data_of(target)) != target:
        return data, target
    bare = target.with_suffix("")
    has_suffix = bare.suffix and bare.suffix.lower() in DATA_SUFFIXES
    return bare if has_suffix else target.with_suffix(".img"), target
