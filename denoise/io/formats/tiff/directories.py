"""A TIFF's directories, each a list of tags, read and written without regard to their meaning.

tifffile codes the pixels, but it writes one set of tags for a whole series, and no EXIF. So the
directories are read here as they stand, and written anew after the pixels. An EXIF block is a
TIFF without pixels, and takes the same way.
"""

import os
import struct
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import BinaryIO, NamedTuple

import numpy as np
from tifffile import DATATYPE, TIFF, TiffFormat

SUBIFDS, EXIF, GPS, INTEROPERABILITY = 330, 34665, 34853, 40965
POINTERS = (SUBIFDS, EXIF, GPS, INTEROPERABILITY)
POINTER_TYPES = (DATATYPE.IFD, DATATYPE.IFD8)
MAX_TAGS = 4096  # as in tifffile and libtiff
MAX_DEPTH = 4  # a page, a smaller copy, its EXIF, and the interoperability tags of that
SHARED_BYTES = 256  # a longer value that repeats, such as an ICC profile, is written once


class Tag(NamedTuple):
    """One entry. `data` is little-endian, whatever the file's order."""

    code: int
    type: int
    data: bytes

    @classmethod
    def text(cls, code: int, text: bytes) -> "Tag":
        return cls(code, DATATYPE.ASCII, text + b"\0")

    @classmethod
    def of(cls, code: int, kind: int, numbers: Sequence[float]) -> "Tag":
        return cls(code, kind, np.array(numbers, _number_type(kind)).tobytes())

    @property
    def numbers(self) -> tuple:
        return tuple(np.frombuffer(self.data, _number_type(self.type)).tolist())


@dataclass(eq=False, slots=True)
class Directory:
    """Tags, the directories that it points to, and the codes of tags that could not be read."""

    tags: list[Tag] = field(default_factory=list)
    children: dict[int, list["Directory"]] = field(default_factory=dict)
    offset: int = 0
    lost: tuple[int, ...] = ()

    def get(self, code: int) -> Tag | None:
        return next((tag for tag in self.tags if tag.code == code), None)

    def number(self, code: int, default: int = 0) -> int:
        """A tag's first number."""
        tag = self.get(code)
        return tag.numbers[0] if tag and tag.data and tag.type != DATATYPE.ASCII else default


class Reader:
    """Reads the directories of one file, but for the tags whose codes are `skipped`."""

    def __init__(self, file: BinaryIO, skipped: Collection[int] = ()) -> None:
        self.file, self.skipped = file, skipped
        self.size = file.seek(0, os.SEEK_END)
        self.layout, self.start = _read_header(file)
        self.seen: set[int] = set()
        self.values: dict[tuple[int, int], bytes] = {}  # by place, since pages may share them
        self.exif: dict[int, Directory] = {}  # likewise
        self.tags: dict[Tag, Tag] = {}  # one copy of each, however many pages repeat it
        self.allowance = 2 * self.size  # values that overlap could take many times the file

    def pages(self) -> Iterator[Directory]:
        """The directories of the main chain, in order."""
        offset, count = self.start, 0
        while offset or not count:
            try:
                directory, offset = self._directory(offset, 1)
            except EOFError:
                raise ValueError(f"it breaks off after {count} pages") from None
            count += 1
            yield directory

    def _directory(self, offset: int, depth: int) -> tuple[Directory, int]:
        """The directory at `offset`, and the offset of the next."""
        layout = self.layout
        if offset < 8 or offset in self.seen or depth > MAX_DEPTH:
            raise EOFError
        self.seen.add(offset)
        (count,) = struct.unpack(layout.tagnoformat, self._read(offset, layout.tagnosize))
        if count > MAX_TAGS:
            raise EOFError
        table = self._read(offset + layout.tagnosize, count * layout.tagsize + layout.offsetsize)
        self._spend(len(table))
        entries, following = table[: -layout.offsetsize], table[-layout.offsetsize :]

        directory = Directory(offset=offset)
        for code, kind, length, value in struct.iter_unpack(layout.tagheaderformat, entries):
            if code in self.skipped:
                continue
            try:
                tag = self._tag(code, kind, length, value)
                if code in POINTERS:
                    directory.children[code] = self._children(tag, depth + 1)
                else:
                    directory.tags.append(tag)
            except EOFError:
                directory.lost += (code,)
        return directory, self._offset(following)

    def _children(self, pointer: Tag, depth: int) -> list[Directory]:
        if pointer.type not in (*POINTER_TYPES, DATATYPE.LONG, DATATYPE.LONG8):
            raise EOFError
        children = []
        if pointer.code != SUBIFDS:
            for offset in filter(None, pointer.numbers[:1]):
                if offset not in self.exif:
                    self.exif[offset], _ = self._directory(offset, depth)
                children.append(self.exif[offset])
            return children
        for offset in pointer.numbers:
            # Smaller copies are listed by their parent, or each points to the next, or both.
            while offset and offset not in self.seen:
                child, offset = self._directory(offset, depth)
                children.append(child)
        return children

    def _tag(self, code: int, kind: int, length: int, value: bytes) -> Tag:
        if kind not in TIFF.DATA_FORMATS:
            raise EOFError
        size = length * _item_size(kind)
        if size <= len(value):
            data = value[:size]
        elif (place := (self._offset(value), size)) in self.values:
            data = self.values[place]
        else:
            data = self.values[place] = self._read(*place)
            self._spend(size)
        tag = Tag(code, kind, _reordered(data, kind, self.layout))
        return self.tags.setdefault(tag, tag)

    def _offset(self, data: bytes) -> int:
        return int.from_bytes(data, "big" if self.layout.byteorder == ">" else "little")

    def _read(self, offset: int, size: int) -> bytes:
        if offset < 8 or offset + size > self.size:
            raise EOFError
        self.file.seek(offset)
        return self.file.read(size)

    def _spend(self, size: int) -> None:
        self.allowance -= size
        if self.allowance < 0:
            raise ValueError("its tags overlap")


class Writer:
    """Appends directories to a file that has its header, and makes them the file's pages."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.layout, _ = _read_header(file)
        self.shared: dict[bytes, int] = {}

    def write(self, pages: Sequence[Directory]) -> None:
        pointer = 8 if self.layout.is_bigtiff else 4  # in the header
        for page in pages:
            offset = self._directory(page)
            following = self.file.tell() - self.layout.offsetsize
            self.file.seek(pointer)
            self.file.write(struct.pack(self.layout.offsetformat, offset))
            pointer = following

    def _directory(self, directory: Directory) -> int:
        layout, tags = self.layout, list(directory.tags)
        for code, children in directory.children.items():
            if children:
                kind = DATATYPE.LONG8 if layout.is_bigtiff else DATATYPE.LONG
                tags.append(Tag.of(code, kind, [self._directory(child) for child in children]))
        # The types from LONG8 on are BigTIFF's alone.
        tags = [tag for tag in tags if layout.is_bigtiff or tag.type < DATATYPE.LONG8]
        entries = [self._entry(tag) for tag in sorted(tags, key=lambda tag: tag.code)]
        count = struct.pack(layout.tagnoformat, len(entries))
        return self._append(count + b"".join(entries) + bytes(layout.offsetsize))

    def _entry(self, tag: Tag) -> bytes:
        layout = self.layout
        value = _reordered(tag.data, tag.type, layout)
        if len(value) > layout.offsetsize:
            offset = self.shared.get(value) or self._append(value)
            if len(value) > SHARED_BYTES:
                self.shared[value] = offset
            value = struct.pack(layout.offsetformat, offset)
        length = len(tag.data) // _item_size(tag.type)
        return struct.pack(layout.tagheaderformat, tag.code, tag.type, length, value)

    def _append(self, data: bytes) -> int:
        end = self.file.seek(0, os.SEEK_END)
        self.file.write(bytes(end % 2))  # offsets must be even
        self.file.write(data)
        return end + end % 2


def _read_header(file: BinaryIO) -> tuple[TiffFormat, int]:
    """The sizes and byte order of a file's numbers, and the offset of its first page."""
    layouts = {
        b"II*\0": TIFF.CLASSIC_LE,
        b"MM\0*": TIFF.CLASSIC_BE,
        b"II+\0": TIFF.BIG_LE,
        b"MM\0+": TIFF.BIG_BE,
    }
    file.seek(0)
    header = file.read(16)
    if (layout := layouts.get(header[:4])) is None:
        raise ValueError("no TIFF header")
    return layout, struct.unpack_from(layout.offsetformat, header, layout.offsetsize)[0]


def _number_type(kind: int) -> str:
    return "<" + TIFF.DATA_FORMATS[kind][-1].replace("s", "B")


@cache
def _item_size(kind: int) -> int:
    return struct.calcsize("<" + TIFF.DATA_FORMATS[kind])


def _reordered(data: bytes, kind: int, layout: TiffFormat) -> bytes:
    """From the file's byte order to little-endian, or back."""
    if layout.byteorder == "<":
        return data
    return np.frombuffer(data, _number_type(kind)).byteswap().tobytes()
