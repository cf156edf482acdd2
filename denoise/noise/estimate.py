"""Estimate the noise from the image alone: against brightness, place and plane, and then scale."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blotless.blas import single_threaded_blas
from denoise.noise import uneven
from denoise.noise.bias import inverse_bias
from denoise.noise.brightness import deviation_curve
from denoise.noise.defects import median_replaced, unmistakable
from denoise.noise.features import gridded
from denoise.noise.missing import imputed
from denoise.noise.model import NoiseModel
from denoise.noise.photons import photon_model
from denoise.noise.samples import Place, Window, finite_values, value_range
from denoise.noise.spectrum import measure_levels
from denoise.noise.stabilise import Stabiliser
from denoise.noise.tones import tone_shift

# Texture passes most easily for correlated noise, and for the noise of a picture that has little.
SURE = 0.08  # Of the evidence for a map.
NOISY = 0.02  # Of the picture's range, in its quiet parts. That is 5 in 8 bits.
PLAIN = 0.11  # Of its error. Noise gives about 0.06, and texture 0.14.
JPEG = 0.15  # How much its grid stands out at a quality under about 90.
DOUBTED = (
    2.5  # A curve that rises by more does harm if it is false, and the blocks must confirm it.
)


class Sample(NamedTuple):
    """Windows of some (H, W, C) planes. Without their `places`, the noise is taken to be even."""

    planes: Sequence[Any]
    windows: list[Window]
    places: Sequence[Place] = ()
    periods: tuple[int, int] = (1, 1)  # Of a mosaic, whose colours have windows of their own.

    def evened(self, noise: NoiseModel) -> list[Window]:
        """Return the windows with the noise's map and gains divided out."""
        if noise.is_even or not self.places:
            return self.windows
        frame, (down, across), windows = self.planes[0].shape[:2], self.periods, []
        for window, (plane, rows, columns) in zip(self.windows, self.places, strict=True):
            factor = noise.relative([plane], rows, columns, frame)[0, ::down, ::across, :1]
            windows.append(uneven.evened(window, factor[: len(window), : window.shape[1]]))
        return windows


@single_threaded_blas()
def estimate(sample: Sample) -> NoiseModel:
    """Return one model for all the planes."""
    if counted := photon_model(sample.windows):
        return counted
    sample = sample._replace(windows=list(map(imputed, sample.windows)))
    shape, stabilised = stabilise(sample.windows)
    if not shape.sigma:
        return shape
    probes = uneven.Probes(sample.planes, {place.plane for place in sample.places}, sample.periods)
    constant = white(sample.windows, shape.sigma)
    if _is_steep(shape) and not probes.confirm(shape, constant):
        shape, stabilised = stabilise(sample.windows, constant)
    found = probes.compare(shape)
    even = _with_spectrum(shape, sample.windows, stabilised)
    if found.is_even:
        return even
    model = _uneven_model(sample, probes, shape, found)
    if model.map is None or _is_credible(model, even, found, sample.windows):
        return model
    if model.gains is None:
        return even
    shape = replace(model, map=None, bias=0 * model.bias)
    windows = sample.evened(shape)
    return _with_spectrum(shape, windows, stabilise(windows, shape)[1])


def _is_credible(
    model: NoiseModel, even: NoiseModel, found: uneven.Unevenness, windows: list[Window]
) -> bool:
    """Whether a map shows noise. One that followed texture would erase it, so the bar is high."""
    if gridded(windows) > JPEG:  # Quantisation's error follows the texture.
        return False
    is_noisy = even.sigma > NOISY * value_range(windows)
    if model.is_correlated:
        return is_noisy and found.evidence > SURE
    if is_noisy and not _is_steep(even):
        return True
    return found.evidence > SURE and (is_noisy or found.error < PLAIN)


def _uneven_model(
    sample: Sample, probes: uneven.Probes, shape: NoiseModel, found: uneven.Unevenness
) -> NoiseModel:
    """Return the whole model, given a first curve and what it has left unexplained."""
    constant = white(sample.windows, shape.sigma)
    without_curve = probes.compare(constant) if len(shape.deviation) > 1 else found
    explains_most = _is_steep(shape) and found.evidence < without_curve.evidence / 2
    if found.gains is not None or not explains_most:  # It may have taken place for brightness.
        shape, _ = stabilise(sample.evened(without_curve.added_to(constant)))
        # The map follows a gentle curve by itself.
        shape, found = (
            (shape, probes.compare(shape)) if _is_steep(shape) else (constant, without_curve)
        )
    shape = found.added_to(shape)
    if shape.gains is not None:
        shape = replace(shape, gains=probes.all_gains(shape))
    windows = sample.evened(shape)
    return _with_spectrum(shape, windows, stabilise(windows, shape)[1])


def stabilise(
    windows: list[Window], shape: NoiseModel | None = None
) -> tuple[NoiseModel, list[Window]]:
    """Return a model that is right but for its level and spectrum, and the windows in its units.

    That model is `shape`, if one is given.
    """
    rough = white(windows, _roughness(windows))
    if not rough.sigma:
        return rough, windows
    # Squares neither overflow nor vanish in these units, and no-data values are left out.
    units = Stabiliser(rough)
    scaled = _without_outliers([units.forward(window) for window in windows])
    if shape is None:
        if (curve := deviation_curve(scaled)) is None:
            return rough, scaled
        knots, deviation = units.inverse(curve[0]), curve[1] * rough.sigma
        shape = replace(rough, brightness=knots, deviation=deviation, bias=0 * knots)
    knots, deviation = units.forward(shape.brightness), shape.deviation / rough.sigma
    stabiliser = Stabiliser(replace(shape, brightness=knots, deviation=deviation))
    return shape, [stabiliser.forward(window) for window in scaled]


def white(windows: list[Window], sigma: float | NDArray[np.floating]) -> NoiseModel:
    """Return the model of white noise with a known σ: a number, or (planes, H, W, C) numbers."""
    middle = np.median(finite_values(windows), keepdims=True)
    if np.ndim(sigma):
        typical = float(np.max(sigma) * np.sqrt(np.mean(np.square(sigma / np.max(sigma)))))
        return replace(white(windows, typical), map=np.asarray(sigma / typical, np.float32))
    levels = np.full((1, windows[0].shape[2]), float(sigma > 0))
    return NoiseModel(float(sigma), middle, np.array([float(sigma)]), np.zeros(1), levels)


def _with_spectrum(
    shape: NoiseModel, windows: list[Window], stabilised: list[Window]
) -> NoiseModel:
    """Complete the result of `stabilise`: its level at each scale, and what preserves the mean."""
    levels, total = measure_levels(stabilised, shape.deviation.max() / shape.deviation.min())
    if total < 1e-5:
        return white(windows, 0.0)
    deviation = shape.deviation * total
    sigma = float(np.interp(finite_values(windows), shape.brightness, deviation).mean())
    model = replace(shape, sigma=sigma, deviation=deviation, levels=levels / total)
    bias = model.bias
    if len(deviation) > 1:
        bias = inverse_bias([window / total for window in stabilised], model)
    if model.is_correlated and levels.shape[1] == 3:  # A colour camera's.
        bias = bias + tone_shift(windows, model)
    # A larger correction says that the curve is wrong, and would move whole surfaces.
    return replace(model, bias=bias.clip(-deviation, deviation))


def _is_steep(shape: NoiseModel) -> bool:
    return bool(shape.deviation.max() > DOUBTED * shape.deviation.min())


def _roughness(windows: list[Window]) -> float:
    """Return a typical step between neighbours that differ, or 0 if none do."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.concatenate([abs(np.diff(window[::3], axis=1)).ravel() for window in windows])
    steps = steps[np.isfinite(steps) & (steps > 0)]
    return float(np.median(steps)) if steps.size else 0.0


def _without_outliers(windows: list[Window]) -> list[Window]:
    """Replace stuck pixels and fireflies by the median, in windows whose roughness is 1."""
    marks = [unmistakable(window) for window in windows]
    return [median_replaced(window, marked) for window, marked in zip(windows, marks, strict=True)]
