"""Turn a preview into what the page's scripts read. They get values, and make the pictures."""

import base64
import math
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from denoise.report.text import printable
from denoise.running.appearance import Crop
from denoise.running.excerpt import Region
from denoise.running.preview import Channel, Preview

Json = dict[str, Any]

STEPS_IN_RANGE, STEPS_IN_NOISE = 255, 6  # Values are rounded, at least so finely.
FURTHEST = 2**28  # steps from the median, so that differences fit in 32 bits
PERCENTILES = (0.1, 1, 5)  # The ranges on offer leave out so much at each end.
EXTREMES, FULL = "least to greatest", "the type's range"
WELL_EXPOSED = 0.5  # A picture that fills so much of its type's range is shown in all of it.
SCREEN_GAMMA, MOST_GAMMA = 2.2, 3.0
DIM = 0.15  # The median of a stretched picture is lifted to at least this share of white.
SAMPLE = 200_000


def pack(preview: Preview) -> Json:
    """What assets/viewer.js calls an entry."""
    positions, regions = preview.excerpt
    return {
        "size": preview.frame[::-1],
        "axes": [
            {"name": axis, "length": length, "positions": positions[axis]}
            for axis, length in preview.lengths.items()
        ],
        "regions": [_region(region, preview.frame) for region in regions],
        "channels": [_channel(channel, preview) for channel in preview.channels],
        "leftOut": preview.left_out,
    }


def _region(region: Region, frame: tuple[int, int]) -> Json:
    rows, columns = region
    # Which third of each side has the region's centre?
    down, across = (
        int(3 * (lines.start + lines.stop) / 2 / length)
        for lines, length in zip(region, frame, strict=True)
    )
    name = f"{('upper', '', 'lower')[down]} {('left', '', 'right')[across]}".strip() or "centre"
    if (rows.stop - rows.start, columns.stop - columns.start) == frame:
        name = "overview" if rows.step > 1 else "whole"
    box = (columns.start, rows.start, columns.stop - columns.start, rows.stop - rows.start)
    return {"name": name, "box": box, "step": rows.step}


def _channel(channel: Channel, preview: Preview) -> Json:
    """One range serves all planes, so that they can be compared."""
    values = _sample([view for crops in channel.planes for view in crops[0].views.values()])
    sigma = _sample([crops[0].sigma for crops in channel.planes])
    display = _display(values, preview)
    black, white = display["ranges"][display["range"]]
    step = _step(white - black, np.median(sigma), channel.planes[len(channel.planes) // 2][0])
    return display | {
        "name": printable(channel.name),
        "highSigma": np.percentile(sigma, 100 - PERCENTILES[0]),
        "psnr": {name: value for name, value in channel.psnr.items() if np.isfinite(value)},
        "planes": [[_crop(crop, step) for crop in crops] for crops in channel.planes],
    }


def _display(values: NDArray[np.float64], preview: Preview) -> Json:
    """The ranges on offer, and the range and the gamma to start with."""
    ranges = {f"{p:g}% to {100 - p:g}%": np.percentile(values, [p, 100 - p]) for p in PERCENTILES}
    ranges[EXTREMES] = np.array([values.min(), values.max()])
    # The percentiles are equal where a few spots lie on an even ground.
    usual = next((name for name, ends in ranges.items() if np.ptp(ends)), EXTREMES)
    black, white = ranges[usual]
    gamma = _lifting(np.median(values) - black, white - black)
    if preview.limits:
        ranges[FULL] = np.array(preview.limits, float)
        if not 0 < white - black < WELL_EXPOSED * np.ptp(ranges[FULL]):
            usual, gamma = FULL, 1
    return {
        "ranges": {name: ends.tolist() for name, ends in ranges.items()},
        "range": usual,
        "gamma": SCREEN_GAMMA if preview.is_raw else gamma,
    }


def _step(span: float, sigma: float, crop: Crop) -> float:
    """A power of two that is small beside the range shown, the noise, and what was removed."""
    noisy, *_, clean = crop.views.values()
    removed = abs(np.nan_to_num(noisy).astype(float) - np.nan_to_num(clean)).mean()
    steps = (span / STEPS_IN_RANGE, sigma / STEPS_IN_NOISE, removed / STEPS_IN_NOISE)
    return 2.0 ** math.floor(math.log2(min((step for step in steps if step > 0), default=1)))


def _sample(arrays: list[NDArray]) -> NDArray[np.float64]:
    """Some of the finite values, the least and the greatest among them."""
    values = np.concatenate([array[np.isfinite(array)] for array in arrays])
    if not values.size:
        return np.zeros(1)
    some = values[:: 1 + 6 * (values.size // (6 * SAMPLE))]  # Such steps meet every colour.
    return np.r_[some, values.min(), values.max()].astype(np.float64)


def _lifting(median: float, span: float) -> float:
    """The gamma that makes faint structure visible beside bright spots."""
    if median >= DIM * span:
        return 1
    gamma = math.log(median / span) / math.log(DIM) if median > 0 else SCREEN_GAMMA
    return round(min(gamma, MOST_GAMMA), 1)


def _crop(crop: Crop, step: float) -> Json:
    height, width, n_channels = crop.sigma.shape
    return {
        "shape": (width, height, n_channels),
        "views": [{"name": name} | _coded(view, step) for name, view in crop.views.items()],
        "sigma": _coded(crop.sigma, step),
    }


def _coded(values: NDArray, step: float) -> Json:
    """Count steps from the median. Whole numbers need no finer step than 1.

    The codes are made small: each is the difference from the pixel before, folded to be positive.
    Their bytes are sorted by weight and deflated. 0 codes a missing value.
    """
    values = values.astype(np.float64)
    finite = np.isfinite(values)
    offset = step * round(np.median(values[finite][::7]) / step) if finite.any() else 0
    if step < 1 and not (values[finite] % 1).any():
        offset, step = round(offset), 1
    near = np.clip(np.where(finite, values - offset, 0), -FURTHEST * step, FURTHEST * step)
    counts = np.rint(near / step).astype(np.int32).reshape(-1, values.shape[2])
    differences = np.diff(counts, axis=0, prepend=0).ravel()
    codes = finite.ravel() * (1 + 2 * abs(differences) - (differences < 0))
    n_bytes = max(1, -(-int(codes.max()).bit_length() // 8))
    planes = codes.astype("<u4").view(np.uint8).reshape(-1, 4).T[:n_bytes]
    data = base64.b64encode(zlib.compress(planes.tobytes(), 4)).decode()
    return {"offset": float(offset), "step": step, "data": data}
