"""AVIF's container, as far as imagecodecs leaves it out: properties, EXIF and XMP."""

import struct
from io import BytesIO
from typing import NamedTuple

from denoise.io.formats.boxes import box, boxes

Property = tuple[bytes, bytes]

VERSION_0 = bytes(4)  # and no flags
ESSENTIAL = (b"av1C", b"clap", b"irot", b"imir")  # which a viewer must heed, or show nothing
EXIF, XMP = b"Exif\0", b"mime\0application/rdf+xml\0"  # a type, an empty name, a content type


class Item(NamedTuple):
    """A picture or a block of metadata, and what it is to the first picture."""

    kind: bytes
    content: bytes
    properties: list[Property]
    relation: bytes = b""


def primary_properties(content: bytes) -> list[Property]:
    """Those of the picture that is shown, with the coding of its tiles if it is a grid."""
    meta = _meta(content)
    if b"pitm" not in meta:
        return []
    properties = _properties(meta)
    own = properties.get(int.from_bytes(meta[b"pitm"][4:]), [])
    if b"av1C" in dict(own):
        return own
    return own + [p for listed in properties.values() for p in listed if p[0] == b"av1C"][:1]


def pictures(content: bytes) -> list[Item]:
    """The colour and any alpha of a still that libavif has just written."""
    meta = _meta(content)
    properties = _properties(meta)
    if meta[b"iloc"][:6] != VERSION_0 + b"\x44\0":
        raise NotImplementedError("libavif lays out its files in a new way")
    places = struct.iter_unpack(">H4xII", meta[b"iloc"][8:])
    return [
        Item(b"av01\0", content[start : start + size], properties[number], b"auxl" * (number > 1))
        for number, start, size in places
    ]


def assemble(brands: bytes, items: list[Item]) -> bytes:
    """A file of these items, of which the first is shown."""
    listed, links, infos, references = [], [], [], []
    for number, item in enumerate(items, 1):
        infos.append(box(b"infe", b"\2\0\0\0", struct.pack(">H2x", number), item.kind))
        if item.relation:
            references.append(box(item.relation, struct.pack(">3H", number, 1, 1)))
        if item.properties:
            links.append(struct.pack(">HB", number, len(item.properties)))
        for kind, body in item.properties:
            listed.append(box(kind, body))
            links[-1] += bytes([len(listed) | 0x80 * (kind in ESSENTIAL)])
    count = len(items).to_bytes(2)

    def head(start: int) -> bytes:
        places = []
        for number, item in enumerate(items, 1):
            places.append(struct.pack(">3H2I", number, 0, 1, start, len(item.content)))
            start += len(item.content)
        ipma = box(b"ipma", VERSION_0, len(links).to_bytes(4), *links)
        return box(b"ftyp", brands) + box(
            b"meta",
            VERSION_0,
            box(b"hdlr", bytes(8), b"pict", bytes(13)),
            box(b"pitm", VERSION_0, b"\0\1"),
            box(b"iloc", VERSION_0, b"\x44\0", count, *places),
            box(b"iinf", VERSION_0, count, *infos),
            box(b"iref", VERSION_0, *references) if references else b"",
            box(b"iprp", box(b"ipco", *listed), ipma),
        )

    return head(len(head(0)) + len(box(b"mdat"))) + box(b"mdat", *(item.content for item in items))


def _meta(content: bytes) -> dict[bytes, bytes]:
    return dict(boxes(dict(boxes(content)).get(b"meta", b"")[4:]))


def _properties(meta: dict[bytes, bytes]) -> dict[int, list[Property]]:
    """The properties of each item, by its number."""
    parts = dict(boxes(meta[b"iprp"]))
    listed, links = list(boxes(parts[b"ipco"])), BytesIO(parts[b"ipma"])

    def take(size: int) -> int:
        return int.from_bytes(links.read(size))

    number_size, index_size = 4 if take(1) else 2, 1 + (take(3) & 1)
    properties = {}
    for _ in range(take(4)):
        number = take(number_size)
        indices = [take(index_size) % 2 ** (8 * index_size - 1) for _ in range(take(1))]
        properties[number] = [listed[index - 1] for index in indices if index]
    return properties
