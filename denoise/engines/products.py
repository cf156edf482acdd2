"""Small matrix products whose rows may lie anywhere in memory.

A matrix is given as a flat array and the places where its rows start. So the patches of an image
are a matrix as they stand, and are never copied. BLAS would spend a third of its time on packing
matrices this small. Both kernels hold twelve vectors of sums, which fills AVX2's registers.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from blotless.compiling import kernel
from denoise.engines.vectors import LANES, load, multiply_add, repeat, store, total

Array = NDArray[np.float32]
Starts = NDArray[np.intp]
Three = tuple[Any, Any, Any]  # of vectors

STEP = 48  # The length of a row is a multiple of this: three of the widest vectors.


@kernel
def multiply(
    weights: Array,
    source: Array,
    rows: Starts,
    target: Array,
    places: Starts,
    length: int,
    add: bool,
) -> None:
    """Set the rows of `target` at `places` to `weights` times the `rows` of `source`, or `add`."""
    last, zero = len(weights) - 1, repeat(0)
    for column in range(0, length, 3 * LANES):
        for i in range(0, len(weights), 4):
            i1, i2, i3 = min(i + 1, last), min(i + 2, last), min(i + 3, last)
            s0 = s1 = s2 = s3 = (zero, zero, zero)
            for k in range(len(rows)):
                start = rows[k] + column
                row = _load(source, start, start + LANES, start + 2 * LANES)
                s0 = _add(s0, repeat(weights[i, k]), row)
                s1 = _add(s1, repeat(weights[np.uintp(i1), k]), row)
                s2 = _add(s2, repeat(weights[np.uintp(i2), k]), row)
                s3 = _add(s3, repeat(weights[np.uintp(i3), k]), row)
            _store(target, places[i] + column, s0, add)
            if i + 1 <= last:
                _store(target, places[i1] + column, s1, add)
            if i + 2 <= last:
                _store(target, places[i2] + column, s2, add)
            if i + 3 <= last:
                _store(target, places[i3] + column, s3, add)


@kernel
def correlate(
    left: Array, left_rows: Starts, right: Array, right_rows: Starts, length: int, sums: Array
) -> None:
    """Add to `sums[i, j]` the inner product of row i of `left` and row j of `right`."""
    last_i, last_j, zero = len(left_rows) - 1, len(right_rows) - 1, repeat(0)
    for i in range(0, len(left_rows), 4):
        a0, a1 = left_rows[i], left_rows[min(i + 1, last_i)]
        a2, a3 = left_rows[min(i + 2, last_i)], left_rows[min(i + 3, last_i)]
        for j in range(0, len(right_rows), 3):
            b0, b1 = right_rows[j], right_rows[min(j + 1, last_j)]
            b2 = right_rows[min(j + 2, last_j)]
            s0 = s1 = s2 = s3 = (zero, zero, zero)
            for k in range(0, length, LANES):
                column = _load(right, b0 + k, b1 + k, b2 + k)
                s0 = _add(s0, load(left, a0 + k), column)
                s1 = _add(s1, load(left, a1 + k), column)
                s2 = _add(s2, load(left, a2 + k), column)
                s3 = _add(s3, load(left, a3 + k), column)
            _add_totals(sums, i, j, s0)
            _add_totals(sums, i + 1, j, s1)
            _add_totals(sums, i + 2, j, s2)
            _add_totals(sums, i + 3, j, s3)


@register_jitable(inline="always")
def _load(array: Array, first: int, second: int, third: int) -> Three:
    return load(array, first), load(array, second), load(array, third)


@register_jitable(inline="always")
def _add(sums: Three, factor: Any, terms: Three) -> Three:
    return (
        multiply_add(factor, terms[0], sums[0]),
        multiply_add(factor, terms[1], sums[1]),
        multiply_add(factor, terms[2], sums[2]),
    )


@register_jitable(_nrt=False, forceinline=True)
def _store(array: Array, start: int, values: Three, add: bool) -> None:
    if add:
        values = _add(values, repeat(1), _load(array, start, start + LANES, start + 2 * LANES))
    store(array, start, values[0])
    store(array, start + LANES, values[1])
    store(array, start + 2 * LANES, values[2])


@register_jitable(_nrt=False, forceinline=True)
def _add_totals(sums: Array, i: int, j: int, values: Three) -> None:
    if i < sums.shape[0]:
        sums[i, j] += total(values[0])
        if j + 1 < sums.shape[1]:
            sums[i, j + 1] += total(values[1])
        if j + 2 < sums.shape[1]:
            sums[i, j + 2] += total(values[2])
