"""Which channels of an image are denoised together, and the tiles that they are cut into.

The cuts depend on the image's shape alone, never on threads, files or chunks. That is why every
way of running gives the same bytes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denoise.io.image import Image

# Margins add about a tenth to a tile of this side, and one takes well under a second, so Ctrl-C
# answers promptly.
TILE = 512
# Where planes help each other: margins add a tenth to so many planes, and a half to this side.
DEPTH, DEEP_TILE = 80, 128
# Where atoms are learned along the axis. Such a tile takes about a second, and 400 MB.
LONG_DEPTH = 512
FEW_PLANES = 128  # A tile of no more is twice as wide, and may hold several slices of a volume.
MOST_NAMED = 4


@dataclass(frozen=True, eq=False)
class Group:
    """Channels that are denoised together: these `samples` of each of these `pages`.

    `pages` holds page numbers, laid out as the image's axes before Y, or as a list of stacks.
    """

    pages: NDArray[np.intp]
    samples: slice
    height: int
    width: int
    name: str = ""  # For the user, if the image has other groups.
    # The length of the long axis, if atoms are learned along it. A stack that is longer holds the
    # slices of a volume one after another; where it is shorter, the long axis is the samples.
    period: int = 0

    @property
    def side(self) -> int:
        """That of its tiles."""
        depth = self.pages.shape[1]
        if self.period:
            return DEEP_TILE * (2 if max(depth, self.period) <= FEW_PLANES else 1)
        return TILE if depth == 1 else DEEP_TILE

    @property
    def cuts(self) -> list[int]:
        """Where the slabs of a stack begin and end.

        Those of a long axis are among any other group's too, so that Dask's chunks suit both.
        """
        depth = self.pages.shape[1]
        if 0 < self.period < depth:
            slices = even_cuts(depth // self.period, LONG_DEPTH // self.period)
            return [self.period * cut for cut in slices]
        long = even_cuts(depth, LONG_DEPTH)
        if self.period:
            return long
        return [0] + [a + cut for a, b in pairwise(long) for cut in even_cuts(b - a, DEPTH)[1:]]

    @property
    def frame(self) -> tuple[int, int]:
        return self.height, self.width

    def places(self, pages: Sequence[int]) -> list[int]:
        """Number some pages as planes of the group, from 0, in the image's order."""
        return np.searchsorted(self._ordered, pages).tolist()

    @cached_property
    def _ordered(self) -> NDArray[np.intp]:
        return np.sort(self.pages, axis=None)

    def along(self, axis: int | None) -> "Group":
        """The same pages as a list of stacks that run along `axis`; for None, of single planes."""
        pages = self.pages[..., None] if axis is None else np.moveaxis(self.pages, axis, -1)
        return replace(self, pages=pages.reshape(-1, pages.shape[-1]), period=0)


class Tile(NamedTuple):
    """Some planes, rows and columns of one of a group's stacks. A slab is a large one."""

    group: Group
    stack: int
    planes: slice
    rows: slice
    columns: slice

    @property
    def pages(self) -> list[int]:
        return self.group.pages[self.stack, self.planes].tolist()

    @property
    def spans(self) -> tuple[slice, slice, slice]:
        return self.planes, self.rows, self.columns

    @property
    def n_pixels(self) -> int:
        return math.prod(span.stop - span.start for span in self.spans)

    def grown(self, planes: int, pixels: int) -> "Tile":
        """The tile with its margins, as far as the stack reaches."""
        lengths = self.group.pages.shape[1], self.group.height, self.group.width
        spans = (
            slice(max(span.start - margin, 0), min(span.stop + margin, length))
            for span, margin, length in zip(
                self.spans, (planes, pixels, pixels), lengths, strict=True
            )
        )
        return Tile(self.group, self.stack, *spans)

    def within(self, outer: "Tile") -> tuple[slice, ...]:
        """Where this tile lies in the pixels of a larger one."""
        return tuple(
            slice(span.start - around.start, span.stop - around.start)
            for span, around in zip(self.spans, outer.spans, strict=True)
        )

    def tiles(self) -> list["Tile"]:
        """Cut the rows and columns into the tiles that are denoised, from the top left corner."""
        side = self.group.side
        return [
            self._replace(rows=rows, columns=columns)
            for rows in _steps(self.rows, side)
            for columns in _steps(self.columns, side)
        ]


def groups(image: Image) -> list[Group]:
    """For each channel of the C axis: its RGB samples, and each other one alone, but not alpha."""
    samples = [slice(i, i + 1) for i, band in enumerate(image.bands) if band not in "Aa"]
    if image.bands.startswith("RGB"):
        samples[:3] = [slice(0, 3)]
    channels = [np.arange(image.n_pages).reshape(image.stack_shape)]
    if "C" in image.axes:
        axis = image.axes.index("C")
        channels = np.split(channels[0], image.stack_shape[axis], axis)
    found = [Group(pages, part, *image.page_shape[:2]) for pages in channels for part in samples]
    if len(found) == 1:
        return found
    return [replace(group, name=f"channel {number}") for number, group in enumerate(found, 1)]


def listed(names: list[str]) -> str:
    """Name a few things, and count the rest."""
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more


def slabs(group: Group) -> list[Tile]:
    """Cut a list of stacks into slabs, which hold whole planes."""
    return [
        Tile(group, stack, slice(start, stop), slice(0, group.height), slice(0, group.width))
        for stack in range(len(group.pages))
        for start, stop in pairwise(group.cuts)
    ]


def even_cuts(length: int, longest: int) -> list[int]:
    """Where the parts of a length begin and end. They are about equally long."""
    count = math.ceil(length / longest)
    return [length * k // count for k in range(count + 1)]


def _steps(span: slice, side: int) -> list[slice]:
    return [slice(at, min(at + side, span.stop)) for at in range(span.start, span.stop, side)]
