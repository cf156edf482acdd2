"""The planes of a group, which are read and turned into values only where they are indexed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from denoise.io.image import Image
from denoise.pipeline.encoding import to_values
from denoise.pipeline.tiling import Group

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Stripes:
    """One plane's offsets, to index by rows and columns as the plane itself is."""

    offsets: NDArray[np.float32]  # (H, 1, C) or (1, W, C)
    shape: tuple[int, ...]

    def __getitem__(self, box: Any) -> NDArray[np.float32]:
        return np.broadcast_to(self.offsets, self.shape)[box]


@dataclass(frozen=True)
class Planes(Sequence[Any]):
    """The (H, W, C) planes of one group. Any part that is indexed comes as values, less stripes."""

    image: Image
    group: Group
    stripes: Mapping[int, Stripes] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.group.pages.size

    def __getitem__(self, index: Any) -> Any:
        return self.page(int(self.group.pages.flat[index]))

    def page(self, number: int) -> "Plane":
        pixels = self.image.masked_page(number)[..., self.group.samples]
        return Plane(pixels, self.image.nodata, self.stripes.get(number))

    def read(self, numbers: list[int], rows: slice, columns: slice) -> Array:
        """Return a box of many pages as (D, H, W, C) values. Lazy ones are computed at one go."""
        crops = [self.page(number).pixels[rows, columns].copy() for number in numbers]
        stack = np.ma.stack if np.ma.isMaskedArray(crops[0]) else np.stack
        values = to_values(stack(crops), self.image.nodata)
        if self.stripes:
            values -= [self.stripes[number][rows, columns] for number in numbers]
        return values


@dataclass(frozen=True)
class Plane:
    """A plane that turns into values only where it is indexed."""

    pixels: Any
    nodata: float | None = None
    stripes: Stripes | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pixels.shape

    def __getitem__(self, box: Any) -> Array:
        values = to_values(self.pixels[box], self.nodata)
        return values if self.stripes is None else values - self.stripes[box]

    def middle(self, side: int) -> Array:
        top, left = (max(length - side, 0) // 2 for length in self.shape[:2])
        return self[top : top + side, left : left + side]
