"""Open a TIFF as images whose pages are decoded on demand, and say what a copy will lack."""

from dataclasses import replace
from typing import BinaryIO

from tifffile import PHOTOMETRIC, TiffFile

from denoise.errors import DenoiseError
from denoise.io.formats.tiff import ome, pages, portable, storage, tags
from denoise.io.formats.tiff.directories import SUBIFDS, Directory
from denoise.io.formats.tiff.pages import Page, Stack
from denoise.io.formats.tiff.stacks import Source
from denoise.io.image import Image, Metadata
from denoise.io.limits import Admit

MAX_OME_PLANES = 10_000_000  # tifffile lists them all before it looks for any
DIALECT_NAMES = {"ome": "OME metadata", "imagej": "ImageJ metadata"}


def read(file: BinaryIO, admit: Admit) -> Image:
    found = pages.find(file)
    tiff = _open(file, found)
    record = portable.take_record(page.directory for page in found)
    stacks = pages.described(tiff, found)
    _check_complete(tiff, found, stacks)
    dialect = str(stacks[0].series.kind) if stacks and stacks[0].series else pages.dialect(tiff)
    notes = _mend_descriptions(found[0].directory, tiff, dialect, bool(stacks))
    ome_pages = max((page.place[0] + 1 for stack in stacks for page in stack.pages), default=0)

    stacks, masks = pages.arrange(found, stacks)
    source = Source(tiff, str(getattr(file, "name", "")), dialect, found[0], masks, admit)
    first, *others = map(source.image, stacks)
    notes += _losses(found, dialect in pages.VENDORS)
    notes = tuple(dict.fromkeys(n for part in (first, *others) for n in part.notes)) + notes
    metadata = _metadata(first)
    native = {
        **first.metadata.native,
        "byteorder": tiff.byteorder,
        "bigtiff": tiff.is_bigtiff,
        "exif": metadata.exif,
        "ome pages": ome_pages,
    }
    metadata = replace(metadata, native=native, provenance=record)
    return replace(first, metadata=metadata, notes=notes, others=tuple(others))


def _open(file: BinaryIO, found: list[Page]) -> TiffFile:
    first = found[0].directory
    if tags.DESCRIPTION in first.lost:
        raise ValueError("the description of its axes is missing")
    for page in found:
        if vital := {*tags.PIXELS, *tags.CODING, SUBIFDS}.intersection(page.directory.lost):
            raise ValueError(f"page {page.place[0] + 1} has lost its {tags.names(vital)[0]}")
    texts = [tags.text(tag) for tag in first.tags if tag.code == tags.DESCRIPTION]
    if any(ome.is_ome(text) and ome.count_planes(text) > MAX_OME_PLANES for text in texts):
        raise DenoiseError(f"declares over {MAX_OME_PLANES:,} planes.")
    # One input is one file: tifffile must not pull in the rest of a data set.
    flags = {"_multifile": False, "is_mmstack": False, "is_ndtiff": False}
    if any(ome.is_ome(text) or text.startswith(b"ImageJ=") for text in texts[:1]):
        flags["is_shaped"] = False  # tifffile would prefer its own description, which says less
    file.seek(0)
    return TiffFile(file, **flags)  # type: ignore[arg-type]


def _check_complete(tiff: TiffFile, found: list[Page], described: list[Stack]) -> None:
    """Refuse a file with planes that neither a page nor a description leads to."""
    if described:
        return
    declared = (tiff.imagej_metadata or {}).get("images", 1)
    if isinstance(declared, int) and len(found) < declared:
        raise ValueError(f"it holds fewer than its {declared} planes")
    if any(tags.shaped_fields(page.directory).get("truncated") for page in found):
        raise ValueError("its description does not fit its pages")


def _mend_descriptions(
    first: Directory, tiff: TiffFile, dialect: str, fits: bool
) -> tuple[str, ...]:
    """Take out OME-XML that a copy would make false. Return notes on what describes the file."""
    for tag in first.tags:
        is_ome = tag.code == tags.DESCRIPTION and ome.is_ome(tags.text(tag))
        if is_ome and not (fits and dialect == "ome") and ome.spans_files(tags.text(tag)):
            first.tags.remove(tag)
            return ("left out the OME metadata, which describes other files too",)
    if dialect in pages.VENDORS:
        return (f"left out the {dialect.upper()} metadata{', except the axes' * fits}",)
    if dialect in DIALECT_NAMES and not fits:
        return (f"the {DIALECT_NAMES[dialect]} does not fit the pages, so their axes are unknown",)
    if tiff.is_micromanager:
        return ("left out Micro-Manager's summary and display settings",)
    return ()


def _losses(found: list[Page], vendor: bool) -> tuple[str, ...]:
    stale = {code for page in found for code in tags.carried(page.directory, vendor)[1]}
    damaged = {code for page in found for code in page.directory.lost}
    notes = []
    if stale:
        notes.append(f"left out {', '.join(tags.names(stale))}")
    if damaged:
        notes.append(f"left out damaged tags: {', '.join(map(str, sorted(damaged)))}")
    return tuple(notes)


def _metadata(image: Image) -> Metadata:
    """What of the first image other formats can hold, and words for what they cannot."""
    kept = storage.kept(image)
    assert kept
    first, *later = (label.directory for label in kept.labels)
    names = []
    worded = []
    for tag in first.tags:
        text = tags.text(tag) if tag.code == tags.DESCRIPTION else b""
        if ome.is_ome(text) or text.startswith(b"ImageJ="):
            names.append(DIALECT_NAMES["ome" if ome.is_ome(text) else "imagej"])
        elif not tags.is_shaped(tag):
            worded.append(tag)
    if kept.shaped and kept.shaped.keys() - {"axes"}:
        names.append("description")
    if kept.options["photometric"] == PHOTOMETRIC.MINISWHITE and not kept.inverted:
        names.append("inverted look-up table")
    metadata = portable.metadata_of(Directory(worded, first.children), later)
    return replace(metadata, native_names=tuple(dict.fromkeys((*names, *metadata.native_names))))
