"""Put back what the atoms do not explain, but noise cannot either."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter

from denoise.engines import Engine
from denoise.series.gaps import filled
from denoise.series.haar import binned
from denoise.series.images import denoise_patches
from denoise.series.patches import cover
from denoise.series.regression import regress
from denoise.series.traces import denoise_traces

Array = NDArray[Any]  # Of float32.

UNLIKELY = 6.0  # In σ. Gaussian noise goes further once in 500 million values.
SAMPLE = 200_000  # Values from which the tail of the noise is measured.
OCTAVES = 3  # Spots are sought in squares of 2 to 16 pixels.
ALONE = 0.6  # A spot is in one plane if no other differs by this share as much.
RUN = 8  # Planes that are summed, to find a pixel whose trace is odd but smooth.


def without_spots(noisy: Array) -> Array:
    """Replace spots in one of (N, Z, H, W) planes by what the other planes predict there.

    The whole field's atoms would spread them over the other planes. `restore_events` finds them
    again, in what was removed.
    """
    sizes = abs(regress(binned(noisy), clip=False).noise)
    highest = sizes.max(axis=0)
    is_alone = (sizes > ALONE * highest).sum(axis=0) == 1
    cells = (sizes == highest) & is_alone & (highest > _limit(sizes))
    if not cells.any():
        return noisy
    cells = maximum_filter(cells, (1, 1, 3, 3)).repeat(2, axis=2).repeat(2, axis=3)
    spots = np.pad(cells, [(0, length % 2 * (k > 1)) for k, length in enumerate(noisy.shape)])
    return filled(noisy, spots)


def restore_events(noisy: Array, clean: Array, engine: Engine) -> None:
    """Add odd pixels, spots and lone values to `clean`. Both are (N, H, W), in units of σ."""
    removed = noisy - clean
    _restore_odd_pixels(removed)
    _restore_spots(removed, engine)
    removed[abs(removed) > _limit(removed)] = 0
    np.subtract(noisy, removed, out=clean)


def _restore_odd_pixels(removed: Array) -> None:
    """Find pixels that lost more along the axis than their neighbours did."""
    odd = _stands_out(np.einsum("nyx,nyx->yx", removed, removed))
    if len(removed) >= 2 * RUN:
        runs = removed[: len(removed) // RUN * RUN].reshape(-1, RUN, *odd.shape).sum(axis=1)
        odd |= _stands_out(np.square(runs).sum(axis=0))
    removed[:, odd] -= denoise_traces(removed[:, odd].T).T


def _stands_out(energy: Array) -> NDArray[np.bool_]:
    roots = np.cbrt(energy)  # That of a χ² variable is nearly normal.
    middle, high = np.quantile(roots, [0.5, 0.975])
    return roots > middle + UNLIKELY * (high - middle) / 1.96


def _restore_spots(removed: Array, engine: Engine) -> None:
    """Find spots in single planes, and denoise the patches that they lie in as pictures."""
    spots, sums = [], removed
    for octave in range(1, OCTAVES + 1):
        sums = binned(sums)
        rows = sums[:, 1:] + sums[:, :-1]
        wider: Array = (rows[..., 1:] + rows[..., :-1]) / 2
        for squares, offset in ((sums, 0.5), (wider, 1.0)):
            if squares.size:
                places = np.flatnonzero(np.abs(squares) > _limit(squares))
                plane, *corner = np.unravel_index(places, squares.shape)
                spots.append([plane, *((at + offset) * 2**octave for at in corner)])
    planes, ys, xs = np.concatenate(spots, axis=1)
    if not len(planes):
        return
    found = []
    for patch in cover(*removed.shape[1:]):
        inside = (patch.rows.start <= ys) & (ys <= patch.rows.stop)
        inside &= (patch.columns.start <= xs) & (xs <= patch.columns.stop)
        found += [(patch.of(removed[int(k)]), patch.weights) for k in np.unique(planes[inside])]
    pictures = denoise_patches(np.stack([view for view, _ in found])[:, None], engine)
    for (view, weights), picture in zip(found, pictures[:, 0], strict=True):
        view -= weights * picture


def _limit(values: Array) -> float:
    """Return the size that noise all but never reaches, even if its tails are heavy.

    It is twice what one value in 1,000 reaches: 6.6σ for Gaussian noise.
    """
    sample = abs(values.ravel()[:: values.size // SAMPLE | 1])
    return max(2 * float(np.quantile(sample, 0.999)), UNLIKELY)
