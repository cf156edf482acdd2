"""What is decided once for a group of channels: its noise, and what will remove it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blotless.blas import single_threaded_blas
from denoise.dictionary import Dictionary
from denoise.engines import Engine
from denoise.noise.defects import GLARING, OUTLYING, outliers
from denoise.noise.estimate import estimate_from, white
from denoise.noise.model import NoiseModel
from denoise.noise.samples import Window, sample_windows, value_range
from denoise.noise.stabilise import Stabiliser
from denoise.pipeline import advice
from denoise.pipeline.check import checked
from denoise.pipeline.grids import Grid, find_grid
from denoise.pipeline.kinds import drawing
from denoise.pipeline.settings import Settings
from denoise.pipeline.shifts import SIZES
from denoise.pipeline.stages import centred
from denoise.pipeline.stripes import Stripes
from denoise.pipeline.values import Encoding

MOST_UNEQUAL = 8  # Channels are divided by their noise; tuning saw no greater ratio between them.
COMMON = 0.007  # Of the pixels. Slight outliers that are more common are the dots of a print.


@dataclass(frozen=True)
class Plan:
    """All that is decided once for a group of channels. Running it is local to each block."""

    noise: NoiseModel
    stabiliser: Stabiliser
    dictionary: Dictionary
    levels: NDArray[np.float32]  # The noise to remove, by scale and channel.
    amounts: NDArray[np.float32]  # How much of each channel's change to make, from 0 to 1.
    denoiser: Engine
    contrast: float  # The range of the values, in deviations of the noise.
    outlying: float  # A pixel so many deviations beyond its neighbours is kept from the engine.
    is_estimated: bool  # If not, the user's sigma is taken at its word.
    trust: float = 1.0  # The share of the change that the last check leaves.
    shift: NDArray[np.float32] | None = None  # Of the brightness, where pairs have taught one.
    hot_pixels: bool = False  # Whether such pixels are replaced in the result too.
    grid: Grid = field(default_factory=Grid)
    stripes: Mapping[int, Stripes] = field(default_factory=dict)  # By page.
    notes: tuple[str, ...] = ()  # What the user should know.
    warnings: tuple[str, ...] = ()  # The same, where an argument seems wrong.

    @property
    def engine(self) -> str:
        """The engine's name."""
        return self.denoiser.name

    @property
    def is_idle(self) -> bool:
        """Whether it leaves every pixel as it is."""
        return not (self.amounts.any() or self.hot_pixels or self.stripes)

    @property
    def keeps_light(self) -> bool:
        """Whether blocks are held to their means. A camera's, or a learned shift, should move."""
        return bool(self.noise.bias.any()) and len(self.levels) == 1 and self.shift is None

    @property
    def margin(self) -> int:
        """How far beyond a block the pixels lie that can affect it."""
        return (self.denoiser.margin + 1) * self.shrinkage * self.grid.pitch

    @property
    def plane_margin(self) -> int:
        """How many planes before and after a block can affect it."""
        return self.denoiser.plane_margin

    @property
    def shrinkage(self) -> int:
        """How many times smaller the coarsest scale is."""
        return 2 ** (len(self.levels) - 1)

    def noting(self, *notes: str) -> "Plan":
        return replace(self, notes=(*self.notes, *notes))


@single_threaded_blas()
def plan(planes: Sequence[Any], settings: Settings, encoding: Encoding | None = None) -> Plan:
    """Decide how to denoise (H, W, C) planes one by one, from a bounded sample of them.

    `encoding` is that of the results, for what rounding and clipping will do to them.
    """
    windows, grid, noise, notes = survey(planes, settings.sigma)
    planned = replace(_plan_for(noise, windows, settings), grid=grid, notes=notes)
    planned = replace(planned, warnings=tuple(advice.warnings(windows, settings, encoding)))
    if not planned.amounts.any():
        return planned
    if settings.advise:
        planned = planned.noting(*advice.notes(windows, planned, settings, encoding))
    if not planned.is_estimated:
        return planned
    quick = Settings(planned.dictionary, engine=planned.engine, fast=True)
    trial = _plan_for(noise, windows[:1], quick)
    planned = checked(planned, trial, windows, advice.is_coarse(noise, encoding))
    if planned.engine == "tuned" and planned.dictionary.channels == planned.levels.shape[1]:
        from denoise.engines.chains import read_shift

        shift = read_shift(planned.dictionary, len(planned.levels) > 1, len(SIZES) - 1)
        planned = replace(planned, shift=shift)
    return planned


class Survey(NamedTuple):
    """A sample of a picture's true pixels, where those lie, their noise, and what was noticed."""

    windows: list[Window]
    grid: Grid
    noise: NoiseModel
    notes: tuple[str, ...]


def survey(planes: Sequence[Any], sigma: float | None = None) -> Survey:
    """Look at (H, W, C) planes, and estimate their noise unless `sigma` gives it."""
    windows = sample_windows(planes)
    grid = Grid() if sigma == 0 else find_grid(windows)
    windows = grid.pictures(windows)
    enlarged = grid.pitch > 1 and not grid.is_mosaic
    if sigma is None and (kind := drawing(windows, enlarged)):
        return Survey(
            windows, Grid(), white(windows, 0), (f"looks like {kind}, which is left as it is",)
        )
    notes: tuple[str, ...] = ()
    if grid.is_mosaic:
        notes = ("looks like a colour mosaic, so its four colours are denoised apart",)
    elif enlarged:
        notes = ("was enlarged by repeating pixels, so it is denoised at its true size",)
    noise = estimate_from(windows) if sigma is None else white(windows, sigma)
    return Survey(windows, grid, noise, notes)


def along_stack(planned: Plan, settings: Settings, depth: int, level: float = 1.0) -> Plan:
    """The same plan for `depth` planes that help each other, at `level` times the noise."""
    n_scales, channels = planned.levels.shape
    engine = settings.engine_for(
        planned.dictionary, channels, planned.contrast, depth, n_scales > 1
    )
    return replace(planned, denoiser=engine, levels=planned.levels * np.float32(level))


def _plan_for(noise: NoiseModel, windows: list[Window], settings: Settings) -> Plan:
    stabiliser, channels = Stabiliser(noise), noise.levels.shape[1]

    # A strength above 1 assumes more noise. One below 1 puts some of it back, which leaves even
    # grain where assuming less would leave specks.
    strengths = np.full(channels, settings.strength, float)
    strengths[1:] *= settings.chroma_strength
    amounts = np.minimum(strengths, 1, dtype=np.float32) * (noise.sigma > 0)
    levels = (noise.levels * np.maximum(strengths, 1)).astype(np.float32)
    levels = np.maximum(levels, levels.max(axis=1, keepdims=True) / MOST_UNEQUAL)

    dictionary = settings.dictionary_for(channels)
    if settings.adapt and amounts.any():
        from denoise.engines.adapting import adapt

        noisy = [centred(stabiliser.forward(window)) / levels[0] for window in windows]
        dictionary = adapt(dictionary, noisy)
    contrast = value_range(windows) / noise.sigma if noise.sigma else 0.0
    engine = settings.engine_for(dictionary, channels, contrast, correlated=len(levels) > 1)
    if len(levels) > 1:
        levels *= engine.on_scales
    outlying = _outlying(stabiliser, windows[0], contrast, settings)
    return Plan(
        noise,
        stabiliser,
        dictionary,
        levels,
        amounts,
        engine,
        contrast,
        outlying,
        is_estimated=settings.sigma is None,
        hot_pixels=settings.hot_pixels,
    )


def _outlying(stabiliser: Stabiliser, window: Window, contrast: float, settings: Settings) -> float:
    """Return how many deviations beyond its neighbours a pixel is kept from the engine."""
    if settings.hot_pixels:
        return OUTLYING
    if settings.sigma is not None:  # Gaussian noise has no outliers; only a stuck pixel is one.
        return max(2 * contrast, GLARING)
    slight = outliers(stabiliser.forward(window).astype(np.float32))
    return GLARING if slight.mean() > COMMON else OUTLYING
