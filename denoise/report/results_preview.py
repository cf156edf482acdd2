"""The preview of one image of a comparison: every method's result, at every noise level."""

from collections import defaultdict
from collections.abc import Container

import numpy as np
from numpy.typing import NDArray

from denoise.running.appearance import Crop
from denoise.running.excerpt import choose
from denoise.running.preview import Channel, Preview

MOST_VALUES = 9_000_000  # of all images, which then just about fit in the page


class ResultsPreviewer:
    """`clean` is (D, H, W, C). The page is to hold `n_views` such, of all images together."""

    def __init__(self, clean: NDArray, peak: float, n_views: int) -> None:
        self.clean, self.peak = clean, peak
        depth, height, width, n_channels = clean.shape
        self.lengths = {"Plane": depth} if depth > 1 else {}
        n_pixels = MOST_VALUES // (n_views * n_channels)
        self.excerpt = choose(self.lengths, (height, width), n_pixels, overview=False)
        self._results: dict[str, dict[str, tuple[NDArray, float]]] = defaultdict(dict)

    def add(self, level: str, method: str, result: NDArray, psnr: float) -> None:
        """The first method at each level is the noisy input."""
        self._results[level][method] = self._cut(result), psnr

    def preview(self, methods: Container[str]) -> Preview:
        """Of those methods that did not fail."""
        clean, channels = self._cut(self.clean), []
        for level, results in self._results.items():
            views = {name: view for name, (view, _) in results.items() if name in methods}
            noise = next(iter(views.values())).astype(float) - clean
            sigma = np.full(clean.shape[1:], np.sqrt(np.mean(noise**2)))
            planes = [
                [Crop({name: view[k] for name, view in views.items()} | {"clean": plane}, sigma)]
                for k, plane in enumerate(clean)
            ]
            channels.append(Channel(level, planes, {name: results[name][1] for name in views}))
        limits = (0, self.peak) if 0 <= clean.min() <= clean.max() <= self.peak else None
        return Preview(self.clean.shape[1:3], self.lengths, self.excerpt, channels, limits)

    def _cut(self, planes: NDArray) -> NDArray:
        (region,) = self.excerpt.regions
        return planes[self.excerpt.positions.get("Plane", [0]), *region.box]
