"""As much of an image as a report shows: small enough to queue, or to send from a worker."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from denoise.io.image import Image
from denoise.pipeline.encoding import to_values
from denoise.pipeline.plan import ImagePlan
from denoise.pipeline.tiling import Group, groups
from denoise.running import appearance
from denoise.running.appearance import Crop
from denoise.running.excerpt import Excerpt, Region, choose, spread

MOST_VALUES = 4_000_000  # of one view of an image
MOST_CHANNELS = 64


class Channel(NamedTuple):
    """The crops of each plane, one for each region. In a comparison it stands for a noise level."""

    name: str
    planes: list[list[Crop]]
    psnr: Mapping[str, float] = {}  # by view


class Preview(NamedTuple):
    """Parts of an image before and after.

    Attributes
    ----------
    frame
        The whole height and width.
    lengths
        Those of the stack's axes, by name. The planes of a channel run through `excerpt.positions`
        with the last axis fastest.
    limits
        Black and white, if the file's type has them.
    is_raw
        Whether the values are proportional to light, which a screen shows too dark.
    left_out
        Words for what is not shown, besides planes and regions.
    """

    frame: tuple[int, int]
    lengths: dict[str, int]
    excerpt: Excerpt
    channels: list[Channel]
    limits: tuple[float, float] | None = None
    is_raw: bool = False
    left_out: tuple[str, ...] = ()


class Previewer:
    """Gathers a preview from the denoised `pages`, which may come in any order."""

    def __init__(self, image: Image, image_plan: ImagePlan, overview: bool = True) -> None:
        self.image, self.image_plan = image, image_plan
        every = _channels(image)
        self.n_channels = len(every)
        self.groups = [every[k] for k in spread(len(every), MOST_CHANNELS)]

        shape = self.groups[0].pages.shape
        self.lengths = _named(image.axes, shape)
        n_samples = sum(min(group.samples.stop - group.samples.start, 3) for group in self.groups)
        n_pixels = MOST_VALUES // (n_samples * (3 if image.mosaic else 1))
        period = math.isqrt(len(image.mosaic or "?"))
        self.excerpt = choose(self.lengths, image.page_shape[:2], n_pixels, overview, period)
        self.pages = {page for group in self.groups for page in self._pages_of(group)}
        self._crops: dict[tuple[Group, int], list[Crop]] = {}

    def watching(self, denoised: Image) -> Image:
        """The same stream, from which it takes its pages as the writer asks for them."""

        def load(number: int) -> NDArray:
            page = denoised.pixels.load(number)
            if number in self.pages:
                self._add(number, self._cut(page.reshape(denoised.page_shape)))
            return page

        return replace(denoised, pixels=replace(denoised.pixels, load=load))

    def compute(self, denoised: Image) -> None:
        """Take its pages from a Dask array, all at once so that they share their chunks."""
        import dask

        (cuts,) = dask.compute({number: self._cut(denoised.page(number)) for number in self.pages})
        for number, cut in cuts.items():
            self._add(number, cut)

    def preview(self) -> Preview:
        image, frame = self.image, self.image.page_shape[:2]
        is_raw = bool(image.mosaic) or image.metadata.format == "RAW"
        channels = []
        for group in self.groups:
            planes = [self._crops[group, page] for page in self._pages_of(group)]
            planes = appearance.balanced(planes) if is_raw else planes
            channels.append(Channel(group.name, planes))
        left_out = [
            f"{count} further {things}"
            for count, things in (
                (self.n_channels - len(self.groups), "channels"),
                (len(image.others), "images of this file"),
            )
            if count
        ]
        regions = [self._upright(region) for region in self.excerpt.regions]
        frame = frame[::-1] if self._turn[0] else frame
        excerpt = self.excerpt._replace(regions=regions)
        return Preview(frame, self.lengths, excerpt, channels, image.limits, is_raw, (*left_out,))

    def _cut(self, page: Any) -> list[Any]:
        """The regions of a page. Those of a lazy page stay lazy."""
        return [page[region.box] for region in self.excerpt.regions]

    def _add(self, number: int, denoised: list[NDArray]) -> None:
        """Take the `_cut` of a denoised page."""
        noisy = self._cut(self.image.masked_page(number))
        shown = [group for group in self.groups if number in group.pages]
        crops = []
        for region, before, after in zip(self.excerpt.regions, noisy, denoised, strict=True):
            before = to_values(before, self.image.nodata)
            views = {"noisy": before, "denoised": np.where(np.isnan(before), np.nan, after)}
            whole = Crop(views, self.image_plan.sigma_of(number, after, *region.box))
            crops.append([self._shown(whole, group, region) for group in shown])
        for group, own in zip(shown, zip(*crops, strict=True), strict=True):
            self._crops[group, number] = list(own)

    @property
    def _turn(self) -> tuple[bool, int, int]:
        from denoise.io.exif import TURNS, orientation_of  # It needs Pillow, which is slow to load.

        return TURNS.get(orientation_of(self.image.metadata.exif), (False, 1, 1))

    def _shown(self, whole: Crop, group: Group, region: Region) -> Crop:
        """A group's part of a crop, as a viewer shows it."""
        crop = whole.mapped(lambda values: values[..., group.samples])
        if self.image.mosaic and crop.sigma.shape[2] == 1:
            crop = appearance.demosaiced(crop, self.image.mosaic, region)
        elif crop.sigma.shape[2] == 4:
            crop = appearance.from_cmyk(crop, (self.image.limits or (0, 1))[1])
        swap, down, across = self._turn
        dtype = np.promote_types(self.image.pixels.dtype, np.float32)
        return crop.mapped(lambda a: a.swapaxes(0, int(swap))[::down, ::across].astype(dtype))

    def _upright(self, region: Region) -> Region:
        swap, *steps = self._turn
        spans = list(zip(region, self.image.page_shape, strict=False))[:: -1 if swap else 1]
        return Region(
            *(
                lines if step > 0 else range(length - lines.stop, length - lines.start, lines.step)
                for (lines, length), step in zip(spans, steps, strict=True)
            )
        )

    def _pages_of(self, group: Group) -> list[int]:
        pages = group.pages.reshape(list(self.lengths.values()))
        return [int(pages[place]) for place in product(*self.excerpt.positions.values())]


def _channels(image: Image) -> list[Group]:
    """What is shown as one picture, with a name such as "channel 2 (DAPI)"."""
    found, scene = groups(image), image.metadata.scene
    if image.bands.startswith("CMYK") and "C" not in image.axes:
        return [replace(found[0], samples=slice(0, 4), name="")]
    if not scene or len(scene.channels) != len(found):
        return found
    return [
        replace(group, name=f"{group.name} ({label})") if label else group
        for group, label in zip(found, scene.channels, strict=True)
    ]


def _named(axes: str, shape: tuple[int, ...]) -> dict[str, int]:
    """The lengths of the axes that have several planes. Those without a meaning are numbered."""
    several = [(axis, n) for axis, n in zip(axes, shape, strict=False) if n > 1]
    unknown = "Plane" if len(several) == 1 else "Axis {}"
    return {
        unknown.format(number) if axis in "QI" or axes.count(axis) > 1 else axis: length
        for number, (axis, length) in enumerate(several, 1)
    }
