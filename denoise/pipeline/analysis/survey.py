"""Sample a group's planes, find their true pixels, and describe their noise."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from denoise.errors import DenoiseError
from denoise.noise.estimate import estimate_from, white
from denoise.noise.model import NoiseModel
from denoise.noise.samples import Window, sample_windows
from denoise.noise.sensor import sensor_model
from denoise.pipeline.analysis.drawings import drawing
from denoise.pipeline.analysis.grid import find_grid
from denoise.pipeline.grid import Grid
from denoise.pipeline.settings import Settings


class Survey(NamedTuple):
    """A sample of a picture's true pixels, where those lie, their noise, and what was noticed."""

    windows: list[Window]
    grid: Grid
    noise: NoiseModel
    notes: tuple[str, ...]


def survey(planes: Sequence[Any], settings: Settings) -> Survey:
    """Look at (H, W, C) planes, and estimate their noise unless the settings give it."""
    stored = sample_windows(planes)
    grid = find_grid(stored, settings.known_mosaic)
    windows = grid.pictures(stored)
    if settings.sigma is not None:
        noise = white(windows, settings.sigma)
    elif kind := drawing(windows, grid.is_enlarged):
        note = f"looks like {kind}, which is left as it is"
        return Survey(windows, Grid(), white(windows, 0), (note,))
    elif settings.noise:
        noise = _fitted(settings.noise, len(planes), windows[0].shape[2])
    elif grid.has_filters and (found := sensor_model(stored, windows, grid.pitch)):
        noise = found
    else:
        noise = estimate_from(windows)
    return Survey(windows, grid, noise, _notes_on(grid, settings) if noise.sigma else ())


def _fitted(noise: NoiseModel, n_planes: int, channels: int) -> NoiseModel:
    """Fit a model that may be another image's to this one."""
    if noise.levels.shape[1] > channels:
        raise DenoiseError("noise is that of a colour image, but this one is grey.")
    has_own_gains = noise.gains is not None and len(noise.gains) == n_planes
    return noise if has_own_gains else replace(noise, gains=None)


def _notes_on(grid: Grid, settings: Settings) -> tuple[str, ...]:
    if grid.is_enlarged:
        return ("was enlarged by repeating pixels, so it is denoised at its true size",)
    if grid.is_mosaic and not settings.known_mosaic:
        return ("looks like a colour mosaic, so its four colours are denoised apart",)
    return ()
