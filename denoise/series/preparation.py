"""From a tile's values to planes that have no gaps, and their noise."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denoise.noise.samples import NO_DATA
from denoise.series.gaps import constant_fills, filled
from denoise.series.noise import AxisNoise, measure_noise
from denoise.series.rays import hide_lone_values

Array = NDArray[np.float32]
Sigma = NDArray[np.floating] | float | None  # For each value, for all, or to be measured.

REACH = 1e6  # Times the spread of the values. What lies further out only marks missing data.


class Prepared(NamedTuple):
    """The planes that hold data, near 0 and with a spread of about 1, and their noise."""

    planes: Array
    live: NDArray[np.bool_]  # Which of all the planes they are.
    replaced: NDArray[np.bool_]  # Which of their values are stand-ins.
    centre: float
    unit: float
    noise: AxisNoise


def prepare(values: NDArray[np.floating], sigma: Sigma) -> Prepared | None:
    """Leave out empty planes, fill the gaps, and measure the noise. None if nothing is left."""
    some = values.ravel()[:: values.size // 20_000 | 1]
    some = some[abs(some) < NO_DATA]
    if not some.size:
        return None
    centre = float(np.median(some))
    distances = abs(some - centre)
    if not distances.any():
        return None
    unit = float(np.median(distances[distances > 0]))
    planes = np.empty(values.shape, np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        for plane, given in zip(planes, values, strict=True):
            plane[:] = (given - centre) / unit
    if (constant := constant_fills(planes)) is not None:
        planes[constant] = np.nan
    missing = None
    low, high = planes.min(axis=(1, 2, 3)), planes.max(axis=(1, 2, 3))
    if not (low.min() > -REACH and high.max() < REACH):
        missing = ~(abs(planes) < REACH)
        planes[missing] = np.nan
        low, high = (pick.reduce(planes, axis=(1, 2, 3)) for pick in (np.fmin, np.fmax))
    live = high > low
    if not live.any():
        return None
    if not live.all():
        planes, missing = planes[live], None if missing is None else missing[live]
    if missing is not None and missing.any():
        planes = filled(planes, missing)
    replaced = hide_lone_values(planes)
    if missing is not None:
        replaced |= missing
    if sigma is None:
        noise = measure_noise(planes, missing)
    else:
        noise = AxisNoise.given(np.broadcast_to(sigma / unit, values.shape), live)
    return Prepared(planes, live, replaced, centre, unit, noise)
