"""How a TIFF series was stored: noted while reading, so that writing can do the same."""

import json
import struct
from dataclasses import dataclass, field
from typing import Any

from tifffile import COMPRESSION, DATATYPE, RESUNIT, TIFF, TiffPage, TiffPageSeries, TiffTag

DESCRIPTION, ORIENTATION, XMP, ICC_PROFILE = 270, 274, 700, 34675
LOSSLESS = {"NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "ZSTD", "PACKBITS", "LZMA"}
# Kinds of series whose tags hold no offsets into the file, and so can be copied.
OPEN_KINDS = {"generic", "uniform", "shaped", "imagej", "ome"}
# Tags that describe the old file's layout or encoding: the writer makes them anew.
LAYOUT_TAGS = {
    *TIFF.TAG_FILTERED,
    *(254, 255, 280, 281, 282, 283, 288, 289, 292, 293, 296, 297, 320, 347),
    *range(512, 533),  # JPEG and YCbCr
    50674,  # LERC
}
FIRST_PRIVATE_TAG = 32768


@dataclass(frozen=True)
class Storage:
    """The stored order of the axes, and the options that make tifffile write alike."""

    axes: str
    options: dict[str, Any] = field(default_factory=dict)
    tags: list[tuple] = field(default_factory=list)
    by_pages: bool = True  # whether the file's pages are those of the image
    fits: tuple = ()  # the shape and dtype that all this is true of


def options_of(series: TiffPageSeries) -> dict[str, Any]:
    """The options of `TiffWriter.write` that do not depend on how the samples are read."""
    page = series.keyframe
    lossless = getattr(page.compression, "name", "") in LOSSLESS
    options: dict[str, Any] = {
        "compression": page.compression if lossless else COMPRESSION.ADOBE_DEFLATE,
        "predictor": lossless and page.compression != COMPRESSION.NONE and page.predictor != 1,
        "subfiletype": page.subfiletype or None,
        "metadata": None,
    }
    if page.is_tiled and page.tilelength % 16 == page.tilewidth % 16 == 0:
        options["tile"] = (page.tilelength, page.tilewidth)
    if n_levels := sum(level.keyframe.is_subifd for level in series.levels[1:]):
        options["subifds"] = None if page.is_subifd else n_levels
    resolution = [page.tags.valueof(name) for name in ("XResolution", "YResolution")]
    if all(isinstance(ratio, tuple) and len(ratio) == 2 and min(ratio) > 0 for ratio in resolution):
        unit = page.resolutionunit if page.resolutionunit in list(RESUNIT) else RESUNIT.NONE
        options |= {"resolution": resolution, "resolutionunit": unit}
    if series.kind not in OPEN_KINDS:
        options["metadata"] = {"axes": series.axes}
    elif (text := page.shaped_description) and series.kind == "shaped":
        described = json.loads(text) if text.startswith("{") else {}
        options["metadata"] = {
            k: v for k, v in described.items() if k not in ("shape", "truncated")
        }
    return options


def tags_of(series: TiffPageSeries) -> list[tuple]:
    """The first page's descriptive tags, as extra tags for tifffile."""
    page, copied = series.keyframe, []
    for tag in page.tags:
        if tag.code in LAYOUT_TAGS or tag.dtype in (DATATYPE.IFD, DATATYPE.IFD8):
            continue
        private = tag.code >= FIRST_PRIVATE_TAG and tag.code != ICC_PROFILE
        if series.kind not in OPEN_KINDS and (private or tag.code == DESCRIPTION):
            continue
        if tag.code == DESCRIPTION and _made_anew(page, tag.value):
            continue
        first_page_only = tag.code not in (ORIENTATION, ICC_PROFILE)
        # By name, tifffile lets a second description through.
        code = tag.name if tag.code == DESCRIPTION else tag.code
        copied.append((code, tag.dtype, tag.count, raw_value(tag), first_page_only))
    return copied


def raw_value(tag: TiffTag) -> Any:
    """A tag's bytes or numbers, without the meaning that tifffile would give them."""
    file = tag.parent.filehandle
    file.seek(tag.valueoffset)
    data = file.read(tag.valuebytecount)
    code = TIFF.DATA_FORMATS[tag.dtype][-1]
    if code in "Bs":
        return data
    return struct.unpack(
        f"{tag.parent.tiff.byteorder}{len(data) // struct.calcsize('=' + code)}{code}", data
    )


def _made_anew(page: TiffPage, text: str) -> bool:
    return text == page.shaped_description or (page.is_ome and text == page.description)
