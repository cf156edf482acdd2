"""The record of how an image was denoised, as the line of ASCII text that files hold.

It is a few words and then JSON. A reader takes it out of the file's own text and into
`Metadata.provenance`, and a writer puts that back, so a file never has two.
"""

import json
import re
from collections.abc import Sequence
from typing import Any

Record = dict[str, Any]

MARK = b"Denoised with BLOTLESS"
ATTRIBUTE = "history"  # of an array; by netCDF's custom, each program adds a line to it
ROOM = 60_000  # bytes; a JPEG's comment, or an attribute in HDF5, holds little more
DISPENSABLE = ("earlier", "noise", "settings", "dictionaries", "engine")  # in this order
_START = re.compile(rb"\n?" + MARK + rb' (?=\{"version")')
_XMP_PROPERTY = (
    b'<rdf:Description rdf:about="" xmlns:blotless="urn:blotless:provenance:">'
    b"<blotless:History>%b</blotless:History></rdf:Description>"
)
_XMP_END = b"</rdf:RDF>"
_EMPTY_XMP = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/">'
    b'<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"></rdf:RDF></x:xmpmeta>'
)


def line(record: Record, room: int = ROOM) -> bytes:
    """The record in at most `room` bytes, with parts left out if need be. It is safe in XML."""
    for count in range(len(DISPENSABLE) + 1):
        kept = {key: value for key, value in record.items() if key not in DISPENSABLE[:count]}
        text = json.dumps(kept, separators=(",", ":"))
        text = re.sub("[<>&]", lambda found: f"\\u{ord(found[0]):04x}", text)
        if len(whole := MARK + b" " + text.encode()) <= room:
            return whole
    return MARK[:room]


def appended(text: bytes, record: Record | None, room: int = ROOM) -> bytes:
    """A file's own text, and the record on a line after it."""
    if record is None:
        return text
    start = text + b"\n" * bool(text)
    return start + line(record, max(0, room - len(start)))


def split(text: bytes) -> tuple[bytes, Record | None]:
    """Undo `appended`."""
    if found := _find(text):
        record, start, end = found
        return text[:start] + text[end:], record
    return text, None


def take(texts: Sequence[bytes]) -> tuple[list[bytes], Record | None]:
    """Like `split`, for a list of comments of which one may be the record."""
    for index, text in enumerate(texts):
        if _START.match(text) and (found := _find(text)):
            return [*texts[:index], *texts[index + 1 :]], found[0]
    return list(texts), None


def wrapped(record: Record | None, width: int, room: int = ROOM) -> list[bytes]:
    """The record in lines of one width. Without one, only the words that it starts with."""
    text = line(record, room) if record else MARK[:room]
    return [text[start : start + width] for start in range(0, len(text), width)]


def unwrapped(lines: Sequence[bytes], width: int) -> tuple[range, Record | None]:
    """Undo `wrapped`: which of the lines hold a record, and the record."""
    if found := _find(b"".join(text.ljust(width) for text in lines)):
        record, start, end = found
        return range(start // width, -(-end // width)), record
    return range(0), None


def into_xmp(xmp: bytes | None, record: Record) -> bytes:
    before, end, after = (xmp or _EMPTY_XMP).rpartition(_XMP_END)
    return before + _XMP_PROPERTY % line(record) + end + after if end else after


def from_xmp(xmp: bytes) -> tuple[bytes | None, Record | None]:
    """Undo `into_xmp`."""
    rest, record = split(xmp)
    rest = rest.replace(_XMP_PROPERTY % b"", b"")
    return None if rest == _EMPTY_XMP else rest, record


def was_denoised(record: Record | None) -> bool:
    """Whether any run that the record tells of changed the pixels."""
    while isinstance(record, dict):
        if record.get("status") != "unchanged":
            return True
        record = record.get("earlier")
    return False


def _find(text: bytes) -> tuple[Record, int, int] | None:
    """The record, and where its line starts and ends."""
    if not (start := _START.search(text)):
        return None
    try:
        record, end = json.JSONDecoder().raw_decode(text.decode("latin-1"), start.end())
    except (ValueError, RecursionError):
        return None
    return record, start.start(), end
