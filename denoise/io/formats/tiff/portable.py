"""What a TIFF shares with other formats: the ICC profile, EXIF, XMP and the resolution."""

from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from io import BytesIO

from tifffile import DATATYPE, RESUNIT

from denoise.io import provenance
from denoise.io.formats.tiff import tags
from denoise.io.formats.tiff.directories import EXIF, GPS, Directory, Reader, Tag, Writer
from denoise.io.formats.tiff.tags import SOFTWARE
from denoise.io.image import Metadata

X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 282, 283, 296
INCHES: dict[int, float] = {RESUNIT.INCH: 1.0, RESUNIT.CENTIMETER: 1 / 2.54}
# What EXIF takes from a TIFF's own tags: the description, make, model, software, date, artist,
# copyright, and the rating, title, comment, author, keywords and subject of Windows.
EXIF_TAGS = {tags.DESCRIPTION, 271, 272, SOFTWARE, 306, 315, 33432, 18246, *range(40091, 40096)}
# These are in `Metadata`, or say nothing that another format would miss. 297 numbers the page.
NOT_MISSED = {
    *(*tags.RESOLUTION, *tags.RANGES, tags.ORIENTATION, tags.ICC_PROFILE, tags.XMP, tags.NODATA),
    *(tags.SUBFILE_TYPE, 255, 297, SOFTWARE),
}


def metadata_of(page: Directory, later: Iterable[Directory]) -> Metadata:
    """Pick it out of the first page, and name what else the pages hold."""
    icc, xmp = (tag and tag.data for tag in map(page.get, (tags.ICC_PROFILE, tags.XMP)))
    left = {tag.code for tag in page.tags} - EXIF_TAGS
    own = set(page.tags)
    left.update(tag.code for directory in later for tag in directory.tags if tag not in own)
    names = tuple(tags.names(left - NOT_MISSED))
    return Metadata("TIFF", icc, _exif_block(page), xmp, _dpi(page), native_names=names)


def directory_of(metadata: Metadata) -> Directory:
    """The reverse of `metadata_of`."""
    page = from_exif(metadata.exif)
    if metadata.icc:
        page.tags.append(Tag(tags.ICC_PROFILE, DATATYPE.UNDEFINED, metadata.icc))
    if metadata.xmp:
        page.tags.append(Tag(tags.XMP, DATATYPE.BYTE, metadata.xmp))
    if metadata.dpi:
        for code, dots in zip((X_RESOLUTION, Y_RESOLUTION), metadata.dpi, strict=True):
            page.tags.append(Tag.of(code, DATATYPE.RATIONAL, _ratio(dots)))
        page.tags.append(Tag.of(RESOLUTION_UNIT, DATATYPE.SHORT, [RESUNIT.INCH]))
    return page


def put_record(page: Directory, record: provenance.Record) -> None:
    """Add the provenance to a page's history. The description is ImageJ's or OME's alone."""
    old = page.get(tags.HISTORY)
    history = provenance.appended(tags.text(old) if old else b"", record)
    page.tags = [*(tag for tag in page.tags if tag is not old), Tag.text(tags.HISTORY, history)]
    if not page.get(SOFTWARE):
        page.tags.append(Tag.text(SOFTWARE, b"BLOTLESS"))


def take_record(pages: Iterable[Directory]) -> provenance.Record | None:
    """Take the provenance out of the page that has it."""
    for page in pages:
        if old := page.get(tags.HISTORY):
            history, record = provenance.split(tags.text(old))
            if record:
                page.tags.remove(old)
                page.tags += [Tag.text(tags.HISTORY, history)] * bool(history)
                return record
    return None


def from_exif(block: bytes | None) -> Directory:
    """The part of an EXIF block that a TIFF's page can take."""
    with suppress(ValueError):  # viewers ignore a block that they cannot read, too
        if block and len(block) >= 8:
            return _exif_part(next(Reader(BytesIO(block + bytes(4))).pages()))
    return Directory()


def _exif_part(page: Directory) -> Directory:
    wanted = [tag for tag in page.tags if tag.code in (*EXIF_TAGS, tags.ORIENTATION)]
    children = {code: page.children[code] for code in (EXIF, GPS) if page.children.get(code)}
    return Directory(wanted, children)


def _exif_block(page: Directory) -> bytes | None:
    part = _exif_part(page)
    turned = page.number(tags.ORIENTATION, 1) != 1
    worded = any(tag.code not in (SOFTWARE, tags.ORIENTATION) for tag in part.tags)
    if not (part.children or turned or worded):
        return None
    block = BytesIO(b"II*\0" + bytes(4))
    if turned:  # as a SHORT, whatever it was
        part.tags = [tag for tag in part.tags if tag.code != tags.ORIENTATION]
        orientation = int(page.number(tags.ORIENTATION)) % 2**16
        part.tags.append(Tag.of(tags.ORIENTATION, DATATYPE.SHORT, [orientation]))
    Writer(block).write([part])
    return block.getvalue()


def _dpi(page: Directory) -> tuple[float, float] | None:
    inches = INCHES.get(page.number(RESOLUTION_UNIT, RESUNIT.INCH))
    ratios = [tag.numbers for tag in map(page.get, (X_RESOLUTION, Y_RESOLUTION)) if tag]
    if not inches or len(ratios) < 2 or any(len(ratio) != 2 or min(ratio) <= 0 for ratio in ratios):
        return None
    x, y = (dots / length / inches for dots, length in ratios)
    return x, y


def _ratio(dots: float) -> tuple[int, int]:
    """The nearest fraction whose parts have 32 bits."""
    dots = min(dots, 2**31)
    return Fraction(dots).limit_denominator(2**31 // (int(dots) + 1) or 1).as_integer_ratio()
