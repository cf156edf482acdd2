"""The chunks that a PNG is made of."""

import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import BinaryIO

Chunk = tuple[bytes, bytes]

SIGNATURE = b"\x89PNG\r\n\x1a\n"
# What the decoder needs. Any other chunk is metadata, which a viewer passes over if it is damaged.
PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"acTL", b"fcTL", b"fdAT", b"IEND")


def split(file: BinaryIO) -> Iterator[tuple[bytes, bytes | None]]:
    """Each chunk's kind and body, up to the last. A damaged chunk of metadata has no body."""
    size, kind = file.seek(0, os.SEEK_END), b""
    file.seek(len(SIGNATURE))
    while kind != b"IEND":
        length, kind = struct.unpack(">I4s", file.read(8).ljust(8, b"\0"))
        if file.tell() + length + 4 > size:
            raise ValueError("it ends early")
        body = file.read(length)
        if _checksum(kind, body) == file.read(4):
            yield kind, body
        elif kind in PIXEL_CHUNKS or not (kind.isalpha() and kind[:1].islower()):
            raise ValueError(f"bad checksum in chunk {name_of(kind)}")
        else:
            yield kind, None


def packed(chunks: Iterable[Chunk]) -> Iterator[bytes]:
    """The pieces of a file of these chunks."""
    yield SIGNATURE
    for kind, body in chunks:
        yield from (len(body).to_bytes(4) + kind, body, _checksum(kind, body))


def name_of(kind: bytes) -> str:
    return kind.decode() if kind.isalpha() else kind.hex()


def _checksum(kind: bytes, body: bytes) -> bytes:
    return zlib.crc32(body, zlib.crc32(kind)).to_bytes(4)
