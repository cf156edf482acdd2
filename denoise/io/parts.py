"""Complex values as an image of real ones: their two parts, along a first axis of its own."""

from typing import Any

import numpy as np

PARTS = "P"  # That axis. The two parts share their noise's level, but do not help each other.


def to_parts(values: Any) -> Any:
    """Stack the real and the imaginary part of an array, masked or Dask's."""
    stack = np.ma.stack if np.ma.isMaskedArray(values) else np.stack
    return stack([values.real, values.imag])


def from_parts(parts: Any) -> Any:
    """Undo `to_parts`."""
    dtype = np.result_type(parts.dtype, np.complex64)
    if not isinstance(parts, np.ndarray):
        return parts.rechunk({0: 2}).map_blocks(from_parts, drop_axis=0, dtype=dtype)
    values = parts[0].astype(dtype)
    np.ma.getdata(values).imag = np.ma.getdata(parts[1])
    return values
