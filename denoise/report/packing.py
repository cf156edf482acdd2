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

STEPS_IN_SIGMA, STEPS_IN_RANGE = 8, 256  # Values are rounded, but at least as finely as both.
FURTHEST = 2**28  # steps from the median, so that differences fit in 32 bits
PERCENTILES = (0.1, 1, 5)  # The ranges on offer leave out so much at each end.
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
    ranges = {f"{p:g}% to {100 - p:g}%": np.percentile(values, [p, 100 - p]) for p in PERCENTILES}
    usual, (black, white) = next(iter(ranges.items()))
    ranges["least to greatest"] = np.array([values.min(), values.max()])
    if white == black:  # a few spots on an even ground
        usual, (black, white) = "least to greatest", ranges["least to greatest"]
    gamma = SCREEN_GAMMA if preview.is_raw else _lifting(np.median(values) - black, white - black)
    if preview.limits:
        ranges["the type's range"] = np.array(preview.limits, float)
        if white - black >= WELL_EXPOSED * np.ptp(ranges["the type's range"]) or white == black:
            usual, gamma = "the type's range", SCREEN_GAMMA if preview.is_raw else 1

    sigma = _sample([crops[0].sigma for crops in channel.planes])
    steps = [(white - black) / STEPS_IN_RANGE, np.median(sigma) / STEPS_IN_SIGMA]
    step = 2.0 ** math.floor(math.log2(min((step for step in steps if step > 0), default=1)))
    return {
        "name": printable(channel.name),
        "ranges": {name: ends.tolist() for name, ends in ranges.items()},
        "range": usual,
        "gamma": gamma,
        "highSigma": np.percentile(sigma, 100 - PERCENTILES[0]),
        "psnr": {name: value for name, value in channel.psnr.items() if np.isfinite(value)},
        "planes": [[_crop(crop, step) for crop in crops] for crops in channel.planes],
    }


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
