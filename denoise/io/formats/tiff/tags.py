"""Which of a page's tags stay true of a denoised copy, and what is said of the others."""

import json
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from tifffile import TIFF

from denoise.io.formats.tiff.directories import POINTER_TYPES, SUBIFDS, Directory, Tag

SUBFILE_TYPE, WIDTH, LENGTH, BITS, PHOTOMETRIC, DESCRIPTION = 254, 256, 257, 258, 262, 270
ORIENTATION, SAMPLES, PALETTE, XMP, ICC_PROFILE = 274, 277, 320, 700, 34675
COMPRESSION, PLANAR, PREDICTOR, TILE_WIDTH, TILE_LENGTH = 259, 284, 317, 322, 323
EXTRA_SAMPLES, SAMPLE_FORMAT, DEPTH, LAYERS, NODATA = 338, 339, 32997, 37724, 42113
SOFTWARE, HISTORY = 305, 37395  # the latter is TIFF/EP's ImageHistory
FIRST_PRIVATE = 32768

SEGMENTS = {273, 279, 324, 325}  # where the strips or tiles lie
RESOLUTION = {282, 283, 296}
RANGES = {280, 281, 340, 341}  # of the values, in their stored type
# Pages that agree in these hold one kind of pixels.
PIXELS = (WIDTH, LENGTH, DEPTH, BITS, SAMPLES, PHOTOMETRIC, PLANAR, EXTRA_SAMPLES, SAMPLE_FORMAT)
CODING = (COMPRESSION, PREDICTOR, TILE_WIDTH, TILE_LENGTH)
ONE_BY_DEFAULT = {BITS, SAMPLES, PLANAR, SAMPLE_FORMAT, DEPTH, COMPRESSION, PREDICTOR, ORIENTATION}
# These describe the old file's layout or encoding, so the writer makes them anew.
LAYOUT = {
    *TIFF.TAG_FILTERED,
    *(288, 289),  # free space
    *(292, 293),  # fax options
    *(347, *range(512, 533)),  # JPEG and YCbCr
    50674,  # LERC
}
# What the user knows tags as.
NAMES = {
    **dict.fromkeys((33550, 33922, 34264, 34735, 34736, 34737, 50844), "georeferencing"),
    **dict.fromkeys((50838, 50839), "ImageJ metadata"),
    PALETTE: "look-up table",
    33723: "IPTC",
    34377: "Photoshop resources",
    LAYERS: "Photoshop layers",
    42112: "GDAL metadata",
}


def carried(page: Directory, vendor: bool) -> tuple[Directory, list[int]]:
    """What a copy of `page` keeps, and the codes of the tags that it must leave out.

    A `vendor`'s own tags may hold offsets into the file, or describe its pages, so they all go.
    """
    kept, left_out = [], []
    for tag in page.tags:
        private = tag.code >= FIRST_PRIVATE and tag.code != ICC_PROFILE
        if tag.code in LAYOUT or (vendor and (private or tag.code == DESCRIPTION)):
            continue
        # Photoshop shows the layers, which are still noisy, in place of the page.
        if tag.code == LAYERS or tag.type in POINTER_TYPES:
            left_out.append(tag.code)
        else:
            kept.append(tag)
    children = {code: found for code, found in page.children.items() if code != SUBIFDS}
    return Directory(kept, children), left_out


def names(codes: Iterable[int]) -> list[str]:
    """Words for tags, each once."""
    named = (NAMES.get(code) or f"tag {TIFF.TAGS.get(code, str(code))}" for code in sorted(codes))
    return list(dict.fromkeys(named))


def text(tag: Tag) -> bytes:
    return tag.data.rstrip(b"\0")


def number_in(tag: Tag) -> float:
    """The number that a tag spells out. A whole one stays an int, since it may have 64 bits."""
    words = text(tag).strip().replace(b",", b".")
    return int(words) if words.removeprefix(b"-").isdigit() else float(words)


def is_shaped(tag: Tag) -> bool:
    """Whether it is tifffile's own description of an array."""
    is_json = tag.data.startswith(b"{") and b'"shape":' in tag.data
    return tag.code == DESCRIPTION and (is_json or tag.data.startswith(b"shape="))


def shaped_fields(page: Directory) -> dict[str, Any]:
    """What that description says, if the page has one."""
    for tag in filter(is_shaped, page.tags):
        with suppress(ValueError):
            return dict(json.loads(text(tag)))
    return {}
