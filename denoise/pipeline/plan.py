"""From pixels to pixels: units, colour, scales, tiles and threads, the same for both engines."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blotless.blas import single_threaded_blas
from denoise.colour import from_opponent, to_opponent
from denoise.dictionary import Dictionary
from denoise.engines import Engine
from denoise.noise.estimate import estimate_from, white
from denoise.noise.model import NoiseModel
from denoise.noise.samples import is_grey, sample_windows, value_range
from denoise.noise.stabilise import Stabiliser
from denoise.pipeline import tiles
from denoise.pipeline.gaps import filled
from denoise.pipeline.scales import denoise_scales, trim
from denoise.pipeline.settings import Settings

Limits = tuple[float, float]
MOST_UNEQUAL = 8  # Channels are divided by their noise; tuning saw no greater ratio between them.


@dataclass(frozen=True)
class Plan:
    """All that is decided once for an image or a stack. Running it is local to each tile."""

    noise: NoiseModel
    stabiliser: Stabiliser
    dictionary: Dictionary
    levels: NDArray[np.float32]  # The noise to remove, by scale and channel.
    amounts: NDArray[np.float32]  # How much of each channel's change to make, from 0 to 1.
    denoiser: Engine
    notes: tuple[str, ...]  # What the user should know.

    alignment = tiles.TILE

    @property
    def engine(self) -> str:
        """The engine's name."""
        return self.denoiser.name

    @property
    def margin(self) -> int:
        """How far beyond a tile the pixels lie that can affect it."""
        return (self.denoiser.margin + 1) * self._shrinkage

    @property
    def _shrinkage(self) -> int:
        return 2 ** (len(self.levels) - 1)

    def run(
        self,
        plane: NDArray[Any],
        *,
        core: tiles.Box | None = None,
        threads: int | None = None,
        limits: Limits | None = None,
        progress: Callable[[int], object] | None = None,
    ) -> NDArray[Any]:
        """Denoise an (H, W, C) plane, or return only its `core`, a pair of slices.

        A piece of a larger image gives the larger image's very result, if its core starts at a
        multiple of `alignment` there and has `margin` pixels around it, or the image's edge.
        Integers are rounded, and clipped to `limits` or else to their type.
        """
        rows, columns = core or (slice(0, plane.shape[0]), slice(0, plane.shape[1]))
        result = plane[rows, columns].copy()

        @single_threaded_blas()
        def work(box: tiles.Box) -> None:
            if not self.amounts.any():
                return
            y, x = box[0].start - rows.start, box[1].start - columns.start
            target = result[y : y + tiles.TILE, x : x + tiles.TILE]
            window = tiles.window(
                plane, box, self.denoiser.margin * self._shrinkage, self._shrinkage
            )
            change = self._change(window.astype(np.float64))
            _add(target, change[: target.shape[0], : target.shape[1]], limits)

        boxes = tiles.cut(rows, columns)
        for ys, xs in tiles.for_each(work, boxes, threads or tiles.usable_cores()):
            if progress:
                progress((ys.stop - ys.start) * (xs.stop - xs.start))
        return result

    def _change(self, window: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return what to add to a window's core, which is NaN where pixels must stay."""
        if window.shape[2] > self.levels.shape[1]:  # Grey that is stored in three channels.
            channels = [0] if is_grey(window) else range(3)
            return np.dstack([self._change(window[..., c : c + 1]) for c in channels])
        margin = self.denoiser.margin
        stabilised = self.stabiliser.forward(window)
        noisy = _centred(stabilised)
        clean = trim(denoise_scales(noisy, self.levels, self.denoiser, margin), margin)
        noisy, stabilised = (trim(x, margin * self._shrinkage) for x in (noisy, stabilised))
        return self.stabiliser.change(stabilised, from_opponent(self.amounts * (clean - noisy)))


def plan(planes: Sequence[Any], settings: Settings) -> Plan:
    """Decide how to denoise a sequence of (H, W, C) planes, from a bounded sample of them."""
    windows = sample_windows(planes)
    noise = estimate_from(windows) if settings.sigma is None else white(windows, settings.sigma)
    stabiliser, channels = Stabiliser(noise), noise.levels.shape[1]

    # A strength above 1 assumes more noise. One below 1 puts some of it back, which leaves even
    # grain where assuming less would leave specks.
    strengths = settings.strength * np.array([1, *[settings.chroma_strength] * (channels - 1)])
    amounts = np.minimum(strengths, 1, dtype=np.float32) * (noise.sigma > 0)
    levels = (noise.levels * np.maximum(strengths, 1)).astype(np.float32)
    levels = np.maximum(levels, levels.max(axis=1, keepdims=True) / MOST_UNEQUAL)

    dictionary = settings.dictionary_for(channels)
    if settings.adapt and amounts.any():
        from denoise.engines.adapting import adapt

        noisy = [_centred(stabiliser.forward(window)) / levels[0] for window in windows]
        dictionary = adapt(dictionary, noisy)
    span = value_range(windows)
    contrast = span / noise.sigma if noise.sigma else 0.0
    engine = settings.engine_for(dictionary, channels, contrast)
    if len(levels) > 1:
        levels *= engine.on_scales
    notes = []
    if settings.sigma and 0 < span < settings.sigma:  # Such noise alone would span six times that.
        notes.append(
            f"sigma is {settings.sigma:g}, but the values span only {span:.3g}. "
            "It is in the image's own units"
        )
    return Plan(noise, stabiliser, dictionary, levels, amounts, engine, tuple(notes))


def _centred(stabilised: NDArray[np.float64]) -> NDArray[np.float32]:
    """Fill the gaps, and go to opponent colour near zero, where float32 is finest."""
    whole = filled(stabilised)
    return to_opponent((whole - np.median(whole[::8, ::8], axis=(0, 1))).astype(np.float32))


def _add(pixels: NDArray[Any], change: NDArray[np.float64], limits: Limits | None) -> None:
    """Add in place, within what the pixels' type can hold."""
    if pixels.dtype.kind == "f":
        largest = np.finfo(pixels.dtype).max
        low, high = -largest, largest
    else:
        change = np.rint(change)
        bounds = np.iinfo(pixels.dtype if pixels.dtype != bool else np.uint8)
        # The largest 64-bit integers round up as floats, out of their range.
        top = 1 if pixels.dtype == bool else bounds.max - (bounds.max >> 53)
        low, high = limits or (bounds.min, top)
    np.copyto(pixels, np.clip(pixels + change, low, high), "unsafe", where=abs(change) > 0)
