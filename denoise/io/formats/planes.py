"""What FITS, MRC and NIfTI have in common: a header, then bare planes, perhaps scaled."""

import math
import threading
from dataclasses import dataclass
from typing import IO

import numpy as np
from numpy.typing import NDArray

from denoise.io.faults import blaming
from denoise.io.image import Stream
from denoise.io.limits import Admit, count_pixels


@dataclass(frozen=True)
class Coding:
    """How values are stored: value = zero + scale × stored, and `blank` stands for none.

    Scaled values are given as float64, which tells any two stored ones apart.
    """

    stored: np.dtype
    scale: float = 1.0
    zero: float = 0.0
    blank: int | None = None

    @property
    def dtype(self) -> np.dtype:
        """The type of the values."""
        if (self.scale, self.zero) == (1, 0):
            return self.stored.newbyteorder("=")
        if self.scale == 1 and self.stored.kind in "iu":
            # FITS has no unsigned words and no signed bytes, and stores them with an offset.
            other = np.dtype(f"{'u' if self.stored.kind == 'i' else 'i'}{self.stored.itemsize}")
            if self.zero == np.iinfo(other).min - np.iinfo(self.stored).min:
                return other
        return np.dtype(float)

    @property
    def nodata(self) -> int | None:
        """The value of a blank pixel, unless that is NaN."""
        if self.blank is None or self.dtype.kind == "f":
            return None
        return self.blank + int(self.zero)

    def decode(self, stored: NDArray) -> NDArray:
        values = stored.astype(self.dtype)
        if (self.scale, self.zero) == (1, 0):
            return values
        if self.dtype.kind != "f":
            return values + self.dtype.type(int(self.zero))  # wraps round, as it must
        values = values * self.scale + self.zero
        if self.blank is not None:
            values[stored == self.blank] = np.nan
        return values

    def encode(self, values: NDArray) -> NDArray:
        if (self.scale, self.zero) == (1, 0):
            return values.astype(self.stored, order="C")
        if self.dtype.kind != "f":
            return (values - self.dtype.type(int(self.zero))).astype(self.stored, order="C")
        stored = (values - self.zero) / self.scale
        if self.stored.kind != "f":
            low, high = np.iinfo(self.stored).min, np.iinfo(self.stored).max
            stored = stored.round().clip(low + (self.blank == low), high - (self.blank == high))
            if self.blank is not None:
                stored[stored == self.blank] += 1
            stored[np.isnan(stored)] = self.blank or 0
        return stored.astype(self.stored, order="C")


class Reader:
    """Reads parts of a file from any thread."""

    def __init__(self, file: IO[bytes], admit: Admit) -> None:
        self._file, self._admit, self._lock = file, admit, threading.Lock()

    def some(self, offset: int, size: int) -> bytes:
        """Up to `size` bytes."""
        with self._lock:
            self._file.seek(offset)
            return self._file.read(size)

    def exactly(self, offset: int, size: int) -> bytes:
        """Bytes to be kept in memory. Against the limit they count as pixels of eight bytes."""
        self._admit(1 + size // 8)
        self._check_holds(offset, size)
        return self.some(offset, size)

    def stream(self, offset: int, shape: tuple[int, ...], axes: str, coding: Coding) -> Stream:
        """The array that starts at `offset`, a page at a time."""
        first = axes.index("Y")
        if min(shape) < 0:
            raise ValueError(f"its size is {shape}")
        self._admit(count_pixels(shape[first:], axes[first:]) if all(shape) else 0)
        self._check_holds(offset, math.prod(shape) * coding.stored.itemsize)
        page_bytes = math.prod(shape[first:]) * coding.stored.itemsize

        def load(index: int) -> NDArray:
            with blaming(getattr(self._file, "name", "")):
                content = self.some(offset + index * page_bytes, page_bytes)
                return coding.decode(np.frombuffer(content, coding.stored).reshape(shape[first:]))

        return Stream(shape, coding.dtype, load)

    def _check_holds(self, offset: int, size: int) -> None:
        if size < 0 or (size and not self.some(offset + size - 1, 1)):
            raise ValueError("it is shorter than its header says")
