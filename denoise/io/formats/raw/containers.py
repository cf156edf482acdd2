"""The makers' containers: where each keeps its EXIF, and whether it is whole.

LibRaw tells little of the EXIF, and decodes some cut files without a word.
"""

import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from io import BytesIO

from PIL.ExifTags import Base
from tifffile import DATATYPE

from denoise.io.formats.boxes import boxes
from denoise.io.formats.raw.negative import edited
from denoise.io.formats.tiff.directories import EXIF, GPS, SUBIFDS, Directory, Reader, Tag

# Olympus and Panasonic write TIFFs under signatures of their own.
SIGNATURES = {b"II": b"II*\0", b"MM": b"MM\0*"}
PANASONIC, FUJIFILM, CR3 = b"IIU\0", b"FUJIFILM", b"ftypcrx "
CR3_METADATA = bytes.fromhex("85c0b687820f11e08111f4ce462b6a48")  # the UUID of its box
RAF_SENSOR_DATA = 100  # where the header has its offset and its length
STRIPS = (Base.StripOffsets, Base.StripByteCounts)
TILES = (Base.TileOffsets, Base.TileByteCounts)


def tiff_pages(content: bytes) -> list[Directory]:
    """The main directories of a file that is a TIFF, as far as they can be read."""
    pages: list[Directory] = []
    if signature := SIGNATURES.get(content[:2]):
        with suppress(ValueError, struct.error):
            for page in Reader(BytesIO(signature + content[4:] + bytes(4))).pages():
                pages.append(page)
    return pages


def all_directories(pages: Iterable[Directory]) -> Iterator[Directory]:
    for page in pages:
        yield page
        yield from all_directories(page.children.get(SUBIFDS, ()))


def segments(directory: Directory) -> list[slice]:
    """Where a picture's strips or tiles lie."""
    starts, sizes = map(directory.get, TILES if directory.get(Base.TileOffsets) else STRIPS)
    places = zip(starts.numbers, sizes.numbers, strict=False) if starts and sizes else ()
    return [slice(start, start + size) for start, size in places]


def check_whole(content: bytes, pages: list[Directory]) -> None:
    if content.startswith(FUJIFILM):
        is_cut = sum(struct.unpack_from(">2I", content, RAF_SENSOR_DATA)) > len(content)
    elif content[4:12] == CR3:
        is_cut = b"mdat" not in (kind for kind, _ in boxes(content))
    else:
        ends = [place.stop for found in all_directories(pages) for place in segments(found)]
        # Panasonic's strips are placeholders.
        is_cut = max(ends, default=0) > len(content) and not content.startswith(PANASONIC)
    if is_cut:
        raise ValueError("this camera RAW is cut short")


def camera_tags(content: bytes, pages: list[Directory], preview: bytes) -> Directory:
    """The first directory of the camera's EXIF. Some makers put it in the JPEG `preview` alone."""
    if content[4:12] == CR3:
        return _canon_tags(content)
    _, _, block = preview.partition(b"Exif\0\0")
    has_own = pages and pages[0].get(Base.Make) and not content.startswith(PANASONIC)
    if not has_own and (found := tiff_pages(block)):
        return _with_maker_note(found[0], block)
    return _with_maker_note(pages[0], content) if pages else Directory()


def _canon_tags(content: bytes) -> Directory:
    """A CR3 has a TIFF for each of the main tags, the EXIF, the maker's note and the GPS."""
    movie = next((body for kind, body in boxes(content) if kind == b"moov"), b"")
    own = next((body for _, body in boxes(movie) if body.startswith(CR3_METADATA)), b"")
    blocks = dict(boxes(own.removeprefix(CR3_METADATA)))
    main, exif, gps = (tiff_pages(blocks.get(kind, b"")) for kind in (b"CMT1", b"CMT2", b"CMT4"))
    tags = main[0].tags if main else []
    if note := blocks.get(b"CMT3"):
        tags.append(_private_data(note[8:], note[:2], 8))
    return Directory(tags, {EXIF: exif[:1], GPS: gps[:1]})


def _with_maker_note(main: Directory, tiff: bytes) -> Directory:
    """Move the maker's note to where a DNG has it, with the old offset that its own refer to."""
    main = edited(main, without=[Base.DNGPrivateData])  # Sony's is a pointer
    for exif in main.children.get(EXIF, ()):
        if note := exif.get(Base.MakerNote):
            main = edited(main, _private_data(note.data, tiff[:2], max(tiff.find(note.data), 0)))
            main.children[EXIF] = [edited(exif, without=[Base.MakerNote])]
    return main


def _private_data(note: bytes, order: bytes, offset: int) -> Tag:
    head = struct.pack(">10sI2sI", b"Adobe\0MakN", len(note) + 6, order, offset)
    return Tag(Base.DNGPrivateData, DATATYPE.BYTE, head + note + bytes(len(note) % 2))
