"""Between a file's pixels and the values that are computed with: float64, and NaN where missing."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from denoise.errors import DenoiseError
from denoise.io.image import Image

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Encoding:
    """How results are stored: their type, its largest value if that is lower, and no-data."""

    dtype: np.dtype
    maximum: int | None = None
    nodata: float | None = None

    @classmethod
    def of(cls, image: Image, dtype: DTypeLike | None = None) -> "Encoding":
        """The image's own encoding, or the same in another type."""
        if dtype is None or dtype == image.pixels.dtype:
            return cls(image.pixels.dtype, image.maximum, image.nodata)
        encoding = cls(np.dtype(dtype), None, image.nodata)
        if image.nodata is not None and np.isfinite(image.nodata):
            low, high = map(float, encoding.limits)
            if not low <= image.nodata <= high or (encoding.rounds and image.nodata % 1):
                raise DenoiseError(f"its no-data value {image.nodata:g} does not fit in {dtype}.")
        return encoding

    @property
    def rounds(self) -> bool:
        return self.dtype.kind != "f"

    @property
    def limits(self) -> tuple[Any, Any]:
        if not self.rounds:
            return np.finfo(self.dtype).min, np.finfo(self.dtype).max
        bounds = np.iinfo(self.dtype)
        # The largest 64-bit integers round up as floats, out of their range.
        return bounds.min, self.maximum or bounds.max - (bounds.max >> 53)

    def copy(self, pixels: NDArray[Any]) -> NDArray[Any]:
        """Return the pixels as they are, or as nearly so as the results' type allows."""
        stored = np.ma.getdata(pixels)
        if not np.can_cast(stored.dtype, self.dtype):
            finite = np.isfinite(stored)
            if self.rounds and not (finite | np.ma.getmaskarray(pixels)).all():
                raise DenoiseError(f"NaN and infinity do not fit in {self.dtype}. Choose a float.")
            fitted = np.clip(stored.astype(np.float64), *self.limits)
            stored = (
                np.nan_to_num(np.rint(fitted)) if self.rounds else np.where(finite, fitted, stored)
            )
        result = stored.astype(self.dtype)
        if not np.ma.isMaskedArray(pixels):
            return result
        fill = pixels.fill_value if pixels.dtype == self.dtype else None
        return np.ma.masked_array(result, np.ma.getmask(pixels).copy(), fill_value=fill)

    def changed(self, pixels: NDArray[Any], change: NDArray[Any]) -> NDArray[Any]:
        """Add a change to pixels, within what the type can hold. Where it is NaN, they stay."""
        stored, result = np.ma.getdata(pixels), np.ma.getdata(self.copy(pixels))
        if self.rounds and stored.dtype.kind != "f":
            change = np.rint(change)
        moves = abs(change) > 0
        if self.nodata is not None or np.ma.isMaskedArray(pixels):
            moves = moves & ~_missing(pixels, self.nodata)
        moved = stored + change
        if self.rounds and stored.dtype.kind == "f":
            moved = np.rint(moved)
        np.copyto(result, np.clip(moved, *self.limits), "unsafe", where=moves)
        if stored.dtype == self.dtype and self.rounds and stored.itemsize == 8:
            # As floats, such large integers lose their last bits.
            exact = stored + np.where(moves, change, 0).astype(np.int64).astype(self.dtype)
            np.copyto(result, exact, where=moves & (moved == np.clip(moved, *self.limits)))
        if self.nodata is not None:
            lost = _missing(result, self.nodata) & ~_missing(pixels, self.nodata)
            result[lost] = self._beside_nodata(stored[lost] > self.nodata)
        return result

    def _beside_nodata(self, above: NDArray[np.bool_]) -> NDArray[Any]:
        """The next value above or below no-data, which a valid pixel gets in its place."""
        assert self.nodata is not None
        low, high = self.limits
        above = (above | (self.nodata == low)) & (self.nodata != high)
        if self.rounds:
            return np.where(above, self.nodata + 1, self.nodata - 1)
        return np.nextafter(self.dtype.type(self.nodata), np.where(above, high, low))


def to_values(pixels: Any, nodata: float | None) -> Array:
    """Return pixels as float64, with NaN for those that are masked or have the no-data value."""
    pixels = pixels if isinstance(pixels, np.ndarray) else pixels.compute()
    values = np.ma.getdata(pixels).astype(np.float64)
    if nodata is not None or np.ma.isMaskedArray(pixels):
        values[_missing(pixels, nodata)] = np.nan
    return values


def _missing(pixels: NDArray[Any], nodata: float | None) -> NDArray[np.bool_]:
    masked = np.ma.getmaskarray(pixels)
    # As a Python float it is first rounded to the pixels' own precision, as it was when written.
    with np.errstate(over="ignore"):
        return masked if nodata is None else masked | (np.ma.getdata(pixels) == float(nodata))
