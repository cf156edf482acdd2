"""Between a file's pixels and the values that are computed with: float64, and NaN where missing."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from denoise.io.image import Image
from denoise.pipeline.blocks import Planes


@dataclass(frozen=True)
class Encoding:
    """How results are stored: their type, its largest value if that is lower, and no-data."""

    dtype: np.dtype
    maximum: int | None = None
    nodata: float | None = None

    @classmethod
    def of(cls, image: Image) -> "Encoding":
        return cls(image.pixels.dtype, image.maximum, image.nodata)

    @property
    def limits(self) -> tuple[Any, Any]:
        if self.dtype.kind == "f":
            return np.finfo(self.dtype).min, np.finfo(self.dtype).max
        bounds = np.iinfo(self.dtype)
        # The largest 64-bit integers round up as floats, out of their range.
        return bounds.min, self.maximum or bounds.max - (bounds.max >> 53)

    def copy(self, pixels: NDArray[Any]) -> NDArray[Any]:
        """Return the pixels as they are, in the results' type."""
        return pixels.astype(self.dtype)

    def changed(self, pixels: NDArray[Any], change: NDArray[np.float64]) -> NDArray[Any]:
        """Add a change to pixels, within what the type can hold. Where it is NaN, they stay."""
        pixels = np.ma.getdata(pixels)
        result = self.copy(pixels)
        if self.dtype.kind != "f":
            change = np.rint(change)
        np.copyto(result, np.clip(pixels + change, *self.limits), "unsafe", where=abs(change) > 0)
        return result


def to_values(pixels: Any, nodata: float | None) -> NDArray[np.float64]:
    """Return pixels as float64, with NaN for those that are masked or have the no-data value."""
    pixels = pixels if isinstance(pixels, np.ndarray) else pixels.compute()
    stored = np.ma.getdata(pixels)
    values = stored.astype(np.float64)
    if np.ma.is_masked(pixels):
        values[pixels.mask] = np.nan
    return values


class Values(Planes):
    """The planes of one group, of which any part that is indexed comes as values."""

    def __getitem__(self, index: Any) -> Any:
        page = self.image.masked_page(int(self.group.pages.flat[index]))
        return _Plane(page[..., self.group.samples], self.image.nodata)


@dataclass(frozen=True)
class _Plane:
    pixels: Any
    nodata: float | None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pixels.shape

    def __getitem__(self, box: Any) -> NDArray[np.float64]:
        return to_values(self.pixels[box], self.nodata)
