"""Open a TIFF as images whose pages are decoded on demand."""

import math
import struct
import threading
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray
from tifffile import RESUNIT, TiffFile, TiffPage, TiffPageSeries

from denoise.errors import DenoiseError
from denoise.io.faults import blaming
from denoise.io.formats.tiff import ome, storage
from denoise.io.formats.tiff.samples import interpret
from denoise.io.image import Image, Metadata, Stream, page_last
from denoise.io.limits import Admit, count_pixels

INCHES: dict[int, float] = {RESUNIT.INCH: 1.0, RESUNIT.CENTIMETER: 1 / 2.54}
MAX_OME_PLANES = 10_000_000  # tifffile lists them all before it looks for any


def read(file: BinaryIO, admit: Admit) -> Image:
    # One input is one file: tifffile must not pull in the rest of a data set.
    tiff = TiffFile(file, _multifile=False, is_mmstack=False, is_ndtiff=False)
    _check_complete(tiff)
    lock = threading.Lock()
    first, *others = (
        _open_series(level, str(getattr(file, "name", "")), lock, admit)
        for series in tiff.series
        for level in series.levels
    )

    kind, notes = tiff.series[0].kind, first.notes
    native = {**first.metadata.native, "byteorder": tiff.byteorder, "bigtiff": tiff.is_bigtiff}
    if kind == "ome":
        counts = [series.size // series.keyframe.size for series in tiff.series]
        native["ome"] = ome.relocate(str(tiff.ome_metadata), counts)
    elif tiff.is_ome:
        notes += ("left out the OME metadata, which describes other files too",)
    elif kind not in storage.OPEN_KINDS:
        notes += (f"left out the {kind.upper()} metadata, except the axes",)
    if tiff.is_bigtiff and any(name in tiff.pages.first.tags for name in ("ExifTag", "GPSTag")):
        notes += ("left out the EXIF and GPS directories of this BigTIFF",)
    if lost := _lost_tags(tiff):
        notes += (f"left out damaged tags: {', '.join(map(str, sorted(lost)))}",)
    names = {"ome": ("OME metadata",), "imagej": ("ImageJ metadata",)}.get(kind, ())
    metadata = replace(_portable(tiff, file), native=native, native_names=names)
    return replace(first, metadata=metadata, notes=notes, others=tuple(others))


def _check_complete(tiff: TiffFile) -> None:
    """Refuse what tifffile would read as a shorter stack."""
    n_pages = len(tiff.pages)
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    if not n_pages or tiff.filehandle.read(tiff.tiff.offsetsize) != bytes(tiff.tiff.offsetsize):
        raise ValueError(f"it breaks off after {n_pages} pages")
    if storage.DESCRIPTION in _lost_tags(tiff):
        raise ValueError("the description of its axes is missing")
    if tiff.is_ome and ome.count_planes(str(tiff.ome_metadata)) > MAX_OME_PLANES:
        raise DenoiseError(f"declares over {MAX_OME_PLANES:,} planes.")
    declared = (tiff.imagej_metadata or {}).get("images", 1)
    if n_pages < declared and tiff.series[0].kind not in ("imagej", "ome"):
        raise ValueError(f"it holds fewer than its {declared} planes")


def _lost_tags(tiff: TiffFile) -> set[int]:
    """The first page's tags that tifffile passed over, because their values are not in the file."""
    file, layout = tiff.filehandle, tiff.tiff
    file.seek(tiff.pages.first.offset)
    (count,) = struct.unpack(layout.tagnoformat, file.read(layout.tagnosize))
    entries = struct.iter_unpack(layout.tagheaderformat, file.read(count * layout.tagsize))
    return {code for code, *_ in entries if code not in tiff.pages.first.tags}


def _open_series(series: TiffPageSeries, name: str, lock: threading.Lock, admit: Admit) -> Image:
    page, samples = series.keyframe, interpret(series.keyframe)
    admit(count_pixels(page.shape, page.axes))
    axes, sizes = series.axes, series.shape
    if page.axes == "YXS" and axes[-3:-1] == "YX" and sizes[-3:] == page.shape:
        axes = axes[:-1] + "S"  # which a description may have called C
    by_pages = (
        axes.endswith(page.axes) and sizes[-page.ndim :] == page.shape and "Z" not in page.axes
    )
    if len(samples.bands) > page.samplesperpixel:  # an expanded palette
        axes, sizes = axes + "S", (*sizes, 3)
    order = page_last(axes)
    shape, options = tuple(sizes[i] for i in order), storage.options_of(series) | samples.options

    def load(index: int) -> NDArray:
        with blaming(name), lock:
            stored = np.moveaxis(_stored_page(series, index).reshape(page.shaped), 0, -1)
            return samples.decode(stored.reshape(page.imagelength, page.imagewidth, -1))

    pixels: Stream | NDArray = Stream(shape, samples.dtype, load)
    if not by_pages:  # The file's description cuts across its pages, so they mean nothing alone.
        admit(count_pixels(series.shape, series.axes))
        stored = series.asarray()
        pixels = samples.decode(stored if "S" in axes else stored[..., None])
        pixels = pixels.reshape(sizes).transpose(order)
        options["tile"] = None
        if page.samplesperpixel > 1:
            names = ("photometric", "planarconfig", "extrasamples")
            options |= {name: getattr(page, name) for name in names}
    kept = storage.Storage(axes, options, storage.tags_of(series), by_pages, (shape, samples.dtype))
    return Image(
        pixels,
        "".join(axes[i] for i in order),
        bands=samples.bands,
        maximum=samples.maximum,
        notes=samples.notes,
        stored_axes=axes,
        metadata=Metadata("TIFF", native={"storage": kept}),
    )


def _stored_page(series: TiffPageSeries, index: int) -> NDArray:
    keyframe, tiff = series.keyframe, series.keyframe.parent
    if series.dataoffset is not None:  # ImageJ's large stacks have no pages beyond the first
        offset = series.dataoffset + index * keyframe.nbytes
        return tiff.filehandle.read_array(tiff.byteorder + series.dtype.char, keyframe.size, offset)
    page = series[index]
    n_segments = math.prod(keyframe.chunked)
    if page is None or min(len(page.dataoffsets), len(page.databytecounts)) < n_segments:
        raise ValueError(f"plane {index + 1} is missing")
    if (
        max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False)))
        > tiff.filehandle.size
    ):
        raise ValueError(f"it ends inside plane {index + 1}")
    return page.asarray(maxworkers=1)


def _portable(tiff: TiffFile, file: BinaryIO) -> Metadata:
    """Pick out what other formats can hold too."""
    page: TiffPage = tiff.pages.first
    icc, xmp = (
        bytes(storage.raw_value(page.tags[code])) if code in page.tags else None
        for code in (storage.ICC_PROFILE, storage.XMP)
    )
    exif = dpi = None
    if (inches := INCHES.get(page.resolutionunit)) and "XResolution" in page.tags:
        x, y = page.resolution
        dpi = (x / inches, y / inches) if min(x, y) > 0 else None
    described = any(
        name in page.tags for name in ("ExifTag", "GPSTag", "Make", "Artist", "Copyright")
    )
    if not tiff.is_bigtiff and (described or page.tags.valueof(storage.ORIENTATION, 1) != 1):
        from denoise.io.exif import from_tiff

        exif = from_tiff(file)
    return Metadata("TIFF", icc, exif, xmp, dpi)
