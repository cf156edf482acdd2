"""Checks on arguments. Each error names the argument, its value and what is allowed."""

from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from blotless.matrices import Mask, Matrix, unit_rows

# The solvers form fourth powers of their input, which must stay within float64's 1e±308.
MAGNITUDE_LIMIT = 1e60


def as_matrix(
    name: str, value: ArrayLike, shape: tuple[int | None, int | None] = (None, None)
) -> Matrix:
    """Return a finite, non-empty, contiguous float64 matrix; None in `shape` allows any size."""
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must be a dense array of real numbers, not of {array.dtype}.")
    if array.ndim != 2 or array.size == 0:
        raise ValueError(f"{name} must be a non-empty 2-D array, not one of shape {array.shape}.")
    if any(size not in (None, actual) for size, actual in zip(shape, array.shape, strict=True)):
        wanted = ", ".join(str(size or "any") for size in shape)
        raise ValueError(f"{name} must have shape ({wanted}), not {array.shape}.")
    matrix = np.ascontiguousarray(array, dtype=np.float64)
    peak = np.maximum(matrix.max(), -matrix.min())
    if not np.isfinite(peak):
        raise ValueError(f"{name} must be finite, but there is a NaN or an infinity.")
    if peak > MAGNITUDE_LIMIT or 0 < peak < 1 / MAGNITUDE_LIMIT:
        raise ValueError(
            f"{name} must peak between {1 / MAGNITUDE_LIMIT:g} and {MAGNITUDE_LIMIT:g}, "
            f"not at {peak:g}. Rescale them."
        )
    return matrix


def as_atoms(name: str, value: ArrayLike, shape: tuple[int, int]) -> Matrix:
    """Return atoms of unit length."""
    atoms = unit_rows(as_matrix(name, value, shape))
    if len(zeros := np.flatnonzero(~atoms.any(axis=1))):
        raise ValueError(f"{name} must have no zero atom, but row {zeros[0]} is zero.")
    return atoms


def as_support(value: ArrayLike, shape: tuple[int | None, int | None] = (None, None)) -> Mask:
    return as_matrix("support", value, shape) != 0


def check_count(name: str, value: object, low: int = 1, high: int | None = None) -> None:
    """Refuse anything but a whole number from `low` to `high`."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or value < low or (high is not None and value > high):  # type: ignore[operator]
        allowed = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(f"{name} must be a whole number {allowed}, not {value!r}.")


def check_number(name: str, value: object, low: float = 0, high: float = np.inf) -> None:
    """Refuse anything but a finite number from `low` to `high`."""
    if not (isinstance(value, Real) and np.isfinite(float(value)) and low <= float(value) <= high):
        allowed = f"of at least {low:g}" if high == np.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} must be a finite number {allowed}, not {value!r}.")
