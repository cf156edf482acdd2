"""Make an `Image` of a stack of pages."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tifffile import TiffFile, TiffFrame, TiffPage

from denoise.io.faults import blaming
from denoise.io.formats.tiff import pages, storage, tags
from denoise.io.formats.tiff.pages import Page, Stack
from denoise.io.formats.tiff.samples import Samples, interpret
from denoise.io.formats.tiff.segments import check_segments, decoded_pixels
from denoise.io.formats.tiff.storage import Label, Storage
from denoise.io.image import Image, Metadata, Stream, page_last
from denoise.io.limits import Admit, count_pixels


@dataclass(frozen=True)
class Source:
    """An open file, with what is known of it as a whole."""

    tiff: TiffFile
    name: str
    dialect: str
    first: Page
    masks: dict[Page, Page]
    admit: Admit
    lock: threading.Lock = field(default_factory=threading.Lock)
    held: list[int] = field(default_factory=list)  # the pixels of each image that is not streamed

    @property
    def is_vendors(self) -> bool:
        return self.dialect in pages.VENDORS

    def image(self, stack: Stack) -> Image:
        page = stack.series.keyframe if stack.series else stack.pages[0].open(self.tiff)
        self.admit(decoded_pixels(page))
        samples = interpret(page, measured=self.dialect not in ("", "shaped"))
        kept = self._storage(stack, page, samples)

        def load(index: int) -> NDArray:
            with blaming(self.name), self.lock:
                stored = np.moveaxis(self._plane(stack, index).reshape(page.shaped), 0, -1)
                return samples.decode(stored.reshape(-1, page.imagewidth, page.samplesperpixel))

        notes, nodata = samples.notes, self._nodata(stack.pages[0], samples)
        if samples.expanded and nodata is not None:
            notes, nodata = (*notes, "left out the no-data value of the stored pixels"), None
        if not kept.by_pages and any(member in self.masks for member in stack.pages):
            notes += ("left out a mask that fits no plane",)
        return Image(
            Stream(kept.shape, kept.dtype, load) if kept.by_pages else self._whole(kept, load),
            "".join(kept.axes[i] for i in page_last(kept.axes)),
            bands=samples.bands,
            stored_axes=kept.axes,
            maximum=samples.maximum,
            notes=notes,
            metadata=Metadata("TIFF", native={"storage": kept}),
            nodata=nodata,
            mask=self._mask(stack, kept) if kept.masks else None,
        )

    def _storage(self, stack: Stack, page: TiffPage, samples: Samples) -> Storage:
        axes, sizes = _stored_axes(stack, page)
        page_shape = page.shape
        volumetric = "Z" in page.axes
        by_pages = axes.endswith(page.axes) and sizes[-page.ndim :] == page_shape and not volumetric
        if len(samples.bands) > page.samplesperpixel:  # an expanded palette
            axes, sizes, page_shape = axes + "S", (*sizes, 3), (*page_shape, 3)

        options = storage.coding_options(page)
        options |= storage.band_options(samples.bands, planar=page.shaped[0] > 1)
        options |= samples.options
        if not by_pages:
            options |= {"tile": None, "volumetric": volumetric}
        shaped = self._shaped(stack, axes)
        masks = {i: self.masks[owner] for i, owner in enumerate(stack.pages) if owner in self.masks}
        return Storage(
            tuple(sizes[i] for i in page_last(axes)),
            samples.dtype,
            axes,
            page_shape,
            options,
            labels=[self._label(member, samples, shaped is not None) for member in stack.pages],
            masks={index: self._label(mask) for index, mask in masks.items() if by_pages},
            shaped=shaped,
            by_pages=by_pages,
            inverted=samples.inverted,
            stored_dtype=page.dtype,
        )

    def _whole(self, kept: Storage, load: Callable[[int], NDArray]) -> NDArray:
        """Load an image whose description cuts across its pages, which so mean nothing alone."""
        self.held.append(count_pixels(kept.stored_shape, kept.axes))
        self.admit(sum(self.held))
        planar = kept.options["planarconfig"] == "separate"
        pixels = np.empty((kept.n_pages, *kept.page_shape), kept.dtype)
        for index in range(kept.n_pages):
            plane = np.moveaxis(load(index), -1, 0) if planar else load(index)
            pixels[index] = plane.reshape(kept.page_shape)
        return pixels.reshape(kept.stored_shape).transpose(page_last(kept.axes))

    def _plane(self, stack: Stack, index: int) -> NDArray:
        series, tiff = stack.series, self.tiff
        if series is not None and len(stack.pages) < pages.n_planes(series):
            assert series.dataoffset is not None
            start = series.dataoffset + index * series.keyframe.nbytes
            dtype = tiff.byteorder + series.dtype.char
            return tiff.filehandle.read_array(dtype, series.keyframe.size, start)
        if series is not None and self.is_vendors:  # tifffile mends their tags
            return self._decode(series[index], stack.pages[index])
        return self._decode(stack.pages[index].open(tiff), stack.pages[index])

    def _decode(self, opened: TiffPage | TiffFrame | None, page: Page) -> NDArray:
        assert opened is not None
        check_segments(opened, page.place[0] + 1)
        return opened.asarray(maxworkers=1)

    def _mask(self, stack: Stack, kept: Storage) -> Stream:
        shape = kept.shape[:-1] if "S" in kept.axes else kept.shape

        def load(index: int) -> NDArray:
            if index not in kept.masks:
                return np.zeros(shape[-2:], bool)
            mask = self.masks[stack.pages[index]]
            with blaming(self.name), self.lock:
                return self._decode(mask.open(self.tiff), mask).reshape(shape[-2:]) == 0

        for index in kept.masks:
            self.admit(decoded_pixels(self.masks[stack.pages[index]].open(self.tiff)))
        return Stream(shape, np.dtype(bool), load)

    def _nodata(self, page: Page, samples: Samples) -> float | None:
        """GDAL's tag. That of the first page holds for the others too."""
        tag = page.directory.get(tags.NODATA) or self.first.directory.get(tags.NODATA)
        with suppress(ValueError):
            if tag and not page.is_mask:
                value = tags.number_in(tag)
                if samples.inverted:
                    return (samples.maximum or np.iinfo(samples.dtype).max) - value
                return value
        return None

    def _label(self, page: Page, samples: Samples | None = None, shaped: bool = False) -> Label:
        directory, _ = tags.carried(page.directory, self.is_vendors)
        if samples and samples.expanded:
            stale = {tags.PALETTE, tags.NODATA, *tags.RANGES}
            directory.tags = [tag for tag in directory.tags if tag.code not in stale]
        if shaped:  # it is written anew
            directory.tags = [tag for tag in directory.tags if not tags.is_shaped(tag)]
        return Label(directory, None if self.is_vendors else page.place)

    def _shaped(self, stack: Stack, axes: str) -> dict[str, Any] | None:
        if self.is_vendors:
            return {"axes": axes}
        if stack.series is None or self.dialect != "shaped":
            return None
        fields = tags.shaped_fields(stack.pages[0].directory)
        if "axes" in fields and len(fields["axes"]) != len(axes):
            fields["axes"] = axes
        return {key: value for key, value in fields.items() if key not in ("shape", "truncated")}


def _stored_axes(stack: Stack, page: TiffPage) -> tuple[str, tuple[int, ...]]:
    if stack.series is None:
        count = len(stack.pages)
        return (page.axes, page.shape) if count == 1 else ("I" + page.axes, (count, *page.shape))
    axes, sizes = stack.series.axes, stack.series.shape
    if page.axes == "YXS" and axes[-3:-1] == "YX" and sizes[-3:] == page.shape:
        axes = axes[:-1] + "S"  # which a description may have called C
    return axes, sizes
