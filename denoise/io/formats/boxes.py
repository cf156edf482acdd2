"""The boxes of which AVIF and JPEG XL files are made: a size, a type and a body."""

from collections.abc import Iterator


def boxes(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The type and the body of each box."""
    start = 0
    while start + 8 <= len(content):
        size, head = int.from_bytes(content[start : start + 4]), 8
        if size == 1:
            size, head = int.from_bytes(content[start + 8 : start + 16]), 16
        size = size or len(content) - start
        if size < head or start + size > len(content):
            return  # whether anything is missing is for the decoder to say
        yield content[start + 4 : start + 8], content[start + head : start + size]
        start += size


def box(kind: bytes, *parts: bytes) -> bytes:
    return b"".join(((8 + sum(map(len, parts))).to_bytes(4), kind, *parts))
