"""Which planes of a stack have unlike noise, as channels or interleaved exposures have."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from denoise.noise.blocks import powers
from denoise.noise.brightness import HIGH, SIZE

Profile = NDArray[np.float64]  # Rising brightnesses, and the noise's log deviation at each.

SIDE = 256  # Of the middle of a plane, which is all that is read.
N_BINS = 4
FEWEST = 16  # Blocks in a bin. Their median deviation is then within about 4%.
UNLIKE = np.log(1.4)  # Halfway to a shared estimate is then a fifth off, which costs about 0.5 dB.


def noise_groups(planes: Iterable[Any]) -> list[int]:
    """Number (H, W, C) planes from 0, so that those which can share an estimate share a number.

    Planes are compared at equal brightness, so a series that bleaches stays one group. Those in
    which no noise can be measured join the first group.
    """
    firsts: list[Profile] = []
    latest: list[Profile] = []
    labels = []
    for plane in planes:
        profile = _profile(plane)
        if profile is None:
            labels.append(0)
            continue
        gaps = [
            max(_gap(profile, last, True), _gap(profile, first, False))
            for first, last in zip(firsts, latest, strict=True)
        ]
        if min(gaps, default=np.inf) > UNLIKE:
            firsts.append(profile)
            latest.append(profile)
            gaps.append(0.0)
        labels.append(int(np.argmin(gaps)))
        latest[labels[-1]] = profile
    return labels


def _profile(plane: Any) -> Profile | None:
    height, width = (min(length, SIDE) // SIZE * SIZE for length in plane.shape[:2])
    top, left = (plane.shape[0] - height) // 2, (plane.shape[1] - width) // 2
    middle = np.asarray(plane[top : top + height, left : left + width]).astype(np.float64)
    blocks = middle.reshape(height // SIZE, SIZE, width // SIZE, SIZE, middle.shape[2])
    blocks = blocks.transpose(0, 2, 4, 1, 3).reshape(-1, SIZE, SIZE)
    blocks = blocks[np.isfinite(blocks).all(axis=(1, 2))]
    with np.errstate(over="ignore", invalid="ignore"):
        variance = powers(blocks)[:, HIGH].mean(axis=1)
    noisy = np.isfinite(variance) & (variance > 0)
    if noisy.sum() < FEWEST:
        return None
    means, variance = blocks[noisy].mean(axis=(1, 2)), variance[noisy]
    bins = np.array_split(np.argsort(means), min(N_BINS, len(means) // FEWEST))
    return np.transpose([(np.median(means[b]), np.log(np.median(variance[b])) / 2) for b in bins])


def _gap(one: Profile, other: Profile, anywhere: bool) -> float:
    """Return how far two profiles differ where they agree best, since texture only adds to noise.

    Only equal brightnesses count, unless `anywhere`, which holds them level beyond their ends.
    """
    beyond = None if anywhere else np.nan
    gaps = np.concatenate(
        [
            np.interp(one[0], other[0], other[1], beyond, beyond) - one[1],
            other[1] - np.interp(other[0], one[0], one[1], beyond, beyond),
        ]
    )
    gaps = gaps[~np.isnan(gaps)]
    return float(max(gaps.min(), -gaps.max(), 0)) if gaps.size else 0.0
