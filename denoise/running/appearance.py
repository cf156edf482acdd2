"""Make crops of mosaics and of CMYK look as their pictures do. Their σ follows."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denoise.running.excerpt import Region

BILINEAR = np.array([0.01, 1, 2, 1, 0.01])  # Its ends reach a colour that no neighbour has.
DARKEST = 0.001  # The quantile that stands for the black level.


class Crop(NamedTuple):
    """(H, W, C) versions of a region, the noisy one first, NaN where missing; and the noise's σ."""

    views: dict[str, NDArray]
    sigma: NDArray

    def mapped(self, function: Callable[[NDArray], NDArray]) -> "Crop":
        return Crop(
            {name: function(view) for name, view in self.views.items()}, function(self.sigma)
        )


def from_cmyk(crop: Crop, full: float) -> Crop:
    """Each ink takes away its share of the light."""
    left = {name: 1 - view / full for name, view in crop.views.items()}
    *_, clean = left.values()
    sigma = np.hypot(crop.sigma[..., :3] * clean[..., 3:], crop.sigma[..., 3:] * clean[..., :3])
    return Crop({name: full * v[..., :3] * v[..., 3:] for name, v in left.items()}, sigma)


def demosaiced(crop: Crop, pattern: str, region: Region) -> Crop:
    """Bilinear, in RGB. Other filters give grey."""
    from scipy.ndimage import correlate1d

    def blurred(values: NDArray, kernel: NDArray) -> NDArray:
        return correlate1d(
            correlate1d(values, kernel, 0, mode="constant"), kernel, 1, mode="constant"
        )

    period = math.isqrt(len(pattern))
    letters = np.reshape(list(pattern), (period, period))
    letters = letters[np.ix_(*(np.array(lines) % period for lines in region))][..., None]
    is_rgb = set(pattern) == set("RGB")
    filters = (letters == list("RGB") if is_rgb else letters != "").astype(float)
    weights = np.maximum(blurred(filters, BILINEAR), 1e-9)
    views = {name: blurred(v * filters, BILINEAR) / weights for name, v in crop.views.items()}
    return Crop(views, np.sqrt(blurred(crop.sigma**2 * filters, BILINEAR**2)) / weights)


def balanced(planes: list[list[Crop]]) -> list[list[Crop]]:
    """A rough white balance, which makes the first crop grey on average."""
    *_, clean = planes[0][0].views.values()
    known = clean[np.isfinite(clean).all(axis=2)]
    if not known.size:
        return planes
    black = np.quantile(known, DARKEST)
    means = known.mean(axis=0) - black
    if means.min() <= 0:
        return planes
    gains = means.max() / means

    def scaled(crop: Crop) -> Crop:
        views = {name: black + gains * (view - black) for name, view in crop.views.items()}
        return Crop(views, gains * crop.sigma)

    return [[*map(scaled, crops)] for crops in planes]
