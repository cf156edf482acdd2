"""The data elements that a MAT-file of level 5 is made of.

Parsed here, since `scipy.io` writes back only what it understands: it would drop objects, tables
and function handles, and turn logical arrays into bytes.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denoise.io.limits import Admit

MATRIX, COMPRESSED, UTF8 = 14, 15, 16
TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
STRUCT, CHAR = 2, 4
CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
GLOBAL, LOGICAL_OR_COMPLEX = 0x400, 0xA00  # among the flags beside a matrix's class
TAG_BYTES = 8


class Element(NamedTuple):
    """Its type, its data, and all its bytes with the tag and the padding."""

    type: int
    data: memoryview
    whole: memoryview


class Matrix(NamedTuple):
    """A numeric array, characters or a struct. `parts` starts with the flags, size and name."""

    flags: int
    shape: tuple[int, ...]
    name: str
    parts: list[Element]

    @property
    def kind(self) -> int:
        return self.flags & 0xFF

    @property
    def is_real(self) -> bool:
        return self.kind in CLASSES and not self.flags & LOGICAL_OR_COMPLEX


@dataclass(frozen=True)
class Coder:
    """Reads and writes elements in one byte order, < or >."""

    order: str

    def elements(self, content: memoryview) -> Iterator[Element]:
        while len(content) >= TAG_BYTES:
            kind, size = struct.unpack_from(f"{self.order}II", content)
            start = TAG_BYTES
            if kind >> 16:  # a small element, with its data inside the tag
                kind, size, start = kind & 0xFFFF, kind >> 16, TAG_BYTES // 2
            if (end := start + size) > len(content):
                raise ValueError("it ends inside a variable")
            padded = end if kind == COMPRESSED else end + -end % TAG_BYTES
            yield Element(kind, content[start:end], content[:padded])
            content = content[padded:]

    def unpacked(self, element: Element, admit: Admit) -> Element:
        if element.type != COMPRESSED:
            return element
        tag = zlib.decompressobj().decompress(element.data, TAG_BYTES)
        (size,) = struct.unpack(f"{self.order}4xI", tag)
        admit(1 + size // 8)
        content = zlib.decompressobj().decompress(element.data, 2 * TAG_BYTES + size)
        return next(self.elements(memoryview(content)))

    def matrix(self, element: Element) -> Matrix | None:
        """None for a cell, an object or anything else that is not looked into."""
        parts = list(self.elements(element.data)) if element.type == MATRIX else []
        flags = int(self.numbers(parts[0])[0]) if len(parts) >= 4 else 0
        if flags & 0xFF not in (STRUCT, CHAR, *CLASSES):
            return None
        shape = tuple(self.numbers(parts[1]).tolist())
        return Matrix(flags, shape, bytes(parts[2].data).decode("latin-1"), parts)

    def fields(self, matrix: Matrix) -> dict[str, int]:
        """The place in `parts` of each field, if it is a single struct."""
        if matrix.kind != STRUCT or math.prod(matrix.shape) != 1 or len(matrix.parts) < 6:
            return {}
        names = np.frombuffer(matrix.parts[4].data, f"S{self.numbers(matrix.parts[3])[0]}")
        places = range(5, len(matrix.parts))
        return {
            n.split(b"\0")[0].decode("latin-1"): at for n, at in zip(names, places, strict=True)
        }

    def numbers(self, element: Element) -> NDArray:
        if element.type not in TYPES:
            raise ValueError(f"numbers of type {element.type}")
        return np.frombuffer(element.data, self.order + TYPES[element.type])

    def values(self, matrix: Matrix) -> NDArray:
        """In its class. MATLAB stores whole numbers in the least type that holds them."""
        stored = self.numbers(matrix.parts[3]).reshape(matrix.shape, order="F")
        return stored.astype(CLASSES[matrix.kind])

    def packed(self, kind: int, data: bytes) -> bytes:
        padding = b"" if kind == COMPRESSED else bytes(-len(data) % TAG_BYTES)
        return struct.pack(f"{self.order}II", kind, len(data)) + data + padding

    def packed_array(self, name: str, values: NDArray, flags: int = 0) -> bytes:
        flags |= _key_of(CLASSES, values.dtype)
        return self._packed_matrix(name, flags, values.shape, self._packed_numbers(values))

    def packed_text(self, name: str, text: bytes) -> bytes:
        return self._packed_matrix(name, CHAR, (1, len(text)), self.packed(UTF8, text))

    def _packed_matrix(self, name: str, flags: int, shape: tuple[int, ...], data: bytes) -> bytes:
        letters = np.frombuffer(name.encode("latin-1"), "i1")
        head = (np.array([flags, 0], "u4"), np.array(shape, "i4"), letters)
        return self.packed(MATRIX, b"".join(map(self._packed_numbers, head)) + data)

    def _packed_numbers(self, values: NDArray) -> bytes:
        stored = values.astype(self.order + values.dtype.str[1:], copy=False)
        return self.packed(_key_of(TYPES, values.dtype), stored.tobytes("F"))


def _key_of(table: dict[int, str], dtype: np.dtype) -> int:
    return next(key for key, name in table.items() if name == dtype.str[1:])
