"""Denoise a mosaic that is not Bayer's, such as an X-Trans, as a grey picture and its chroma.

Colour changes slowly. Take from each pixel the local difference between its filter and the average
of all filters, and what remains is a grey picture at full size, with the mosaic's own white noise.
The differences are smooth, and are denoised at a third of the size.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from denoise.noise.defects import outliers
from denoise.pipeline.plan import Plan
from denoise.pipeline.stages.stage import Array, Change, Noisy, Stage

WIDTH = 1.8  # Of the Gaussian, in pixels. From 1.6 to 2 the results differ by 0.2 dB.
RADIUS = 6
STEP = 3  # between the samples of the chroma
# The chroma's noise is 1 / (2 √π WIDTH), or 0.16, of that of one difference. It is correlated, so
# the engine does better when told of more.
CHROMA_NOISE = 0.24


class SeparateChroma(Stage):
    @staticmethod
    def applies(plan: Plan) -> bool:
        return plan.grid.is_unusual

    @staticmethod
    def margin(plan: Plan, inner: int) -> int:
        return STEP * (inner + 1) + RADIUS

    @cached_property
    def filters(self) -> Array:
        """Whether each pixel has each colour, as (1, rows, columns, colours)."""
        grid, source = self.plan.grid, self.noisy.source
        assert source is not None
        letters = np.reshape(list(grid.pattern), grid.periods)
        rows, columns = (np.r_[span] % grid.pitch for span in (source.rows, source.columns))
        return (letters[..., None] == np.unique(letters))[np.ix_(rows, columns)][None]

    @cached_property
    def shares(self) -> Array:
        """Of each colour in the pattern."""
        _, counts = np.unique(list(self.plan.grid.pattern), return_counts=True)
        return counts / counts.sum()

    @cached_property
    def chroma_noise(self) -> Array:
        return CHROMA_NOISE * np.sqrt(1 / self.shares - 1)

    def forward(self) -> Iterator[Noisy]:
        noisy, guards = self.noisy, self.plan.guards
        known = np.isfinite(noisy.values)
        chroma = self._chroma(known)
        if guards.replaces_outliers:  # Their colour would stay behind.
            grey = (noisy.values - _sampled(chroma, self.filters)).astype(np.float32)
            chroma = self._chroma(
                known & ~outliers(grey, self.threshold_unit, guards.outlier_limit)
            )
        yield noisy.holding(noisy.values - _sampled(chroma, self.filters))

        for plane in np.moveaxis(chroma / self.chroma_noise, -1, 0):
            whole = noisy.holding(plane[..., None])
            yield whole.moved(
                _thinned, *map(_covering, (noisy.rows, noisy.columns), plane.shape[1:])
            )

    def inverse(self, grey: Change, *chroma: Change) -> Change:
        change = np.concatenate([np.nan_to_num(part.values) for part in chroma], axis=-1)
        for axis, span in ((1, self.noisy.rows), (2, self.noisy.columns)):
            change = _enlarged(change, axis, span)
        filters = self.noisy.crop(self.filters)
        return grey.holding(grey.values + _sampled(change * self.chroma_noise, filters))

    def _chroma(self, known: Array) -> Array:
        """Each colour's local mean, less the average of them all."""
        from scipy.ndimage import gaussian_filter

        def smoothed(values: Array) -> Array:
            return gaussian_filter(values, WIDTH, mode="constant", radius=RADIUS, axes=(1, 2))

        used = self.filters & known
        sums, weights = smoothed(np.where(used, self.noisy.values, 0)), smoothed(used * 1.0)
        means = sums / np.where(weights > 0, weights, np.nan)
        return np.nan_to_num(means - (means @ self.shares)[..., None])


def _sampled(colours: Array, filters: Array) -> Array:
    return np.sum(colours, axis=-1, where=filters, keepdims=True)


def _thinned(values: Array) -> Array:
    return values[:, ::STEP, ::STEP]


def _covering(span: slice, length: int) -> slice:
    """The thinned lines between which a span of `length` lines lies."""
    return slice(span.start // STEP, min(span.stop - 1 + STEP, length - 1) // STEP + 1)


def _enlarged(thinned: Array, axis: int, span: slice) -> Array:
    before, offset = np.divmod(np.r_[span] - span.start // STEP * STEP, STEP)
    low, high = (thinned.take(at, axis, mode="clip") for at in (before, before + 1))
    return low + (high - low) * np.expand_dims(offset / STEP, tuple(range(1, 4 - axis)))
