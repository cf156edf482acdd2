"""What to tell the user: flags that would help this picture, and arguments that seem wrong."""

import math
from collections.abc import Iterator

import numpy as np

from denoise.errors import DenoiseError
from denoise.noise.defects import find_stripes, hot_share
from denoise.noise.model import NoiseModel
from denoise.noise.samples import Window, finite_values, value_range
from denoise.pipeline.encoding import Encoding
from denoise.pipeline.plan import Plan
from denoise.pipeline.settings import Settings

# Denoising leaves about a quarter of σ, and rounding adds 0.29 of a step. Under
# this σ, rounding is the greater error.
COARSE = 1.2
SEARCHED = 500_000  # Values in which to look for defects.
CLIPPED = 0.001  # The share of values beyond the output's range that is worth a warning.
MOST_SIGMA = 1e10  # Times the largest value. Rounding errors then outgrow the picture.


def notes(
    windows: list[Window], plan: Plan, settings: Settings, encoding: Encoding | None
) -> Iterator[str]:
    """Name the flags for defects that were found, and for a type that is too coarse."""
    if settings.passes_over(plan.channels):
        name = settings.dictionary_for(1).name
        yield f"{name} is grey, so the built-in is used for colour; --dictionary {name} insists"
    windows = windows[: math.ceil(SEARCHED / windows[0].size)]
    stabilised = [plan.stabiliser.forward(window) for window in windows]
    if not settings.hot_pixels and hot_share(stabilised):
        yield "isolated pixels stand far out and are kept; --hot-pixels replaces them"
    if not settings.stripes and (lines := find_stripes(windows)):
        yield f"its {lines} are striped; --stripes {lines} removes that"
    if is_coarse(plan.noise, encoding):
        yield "rounding to whole numbers loses much of the gain; --dtype float32 keeps it"


def partly_denoised(trust: float, cause: str) -> str:
    """Explain the verdict of the trial run."""
    done = f"only partly denoised ({trust:.0%})" if trust else "left as it is"
    return f"{done}: full denoising would have {cause}. Give --sigma to override"


def is_coarse(noise: NoiseModel, encoding: Encoding | None) -> bool:
    """Whether rounding the result is a greater error than the noise that is left in it."""
    return encoding is not None and encoding.rounds and noise.sigma < COARSE


def warnings(windows: list[Window], settings: Settings, encoding: Encoding | None) -> Iterator[str]:
    """Say which arguments do not suit these values."""
    # Such noise alone would span six times its σ.
    sigma = 0.0 if settings.sigma is None else float(np.mean(settings.sigma))
    if 0 < float(abs(finite_values(windows)).max(initial=0)) < sigma / MOST_SIGMA:
        raise DenoiseError(f"sigma is {sigma:g}, far beyond any value. It is in the image's units.")
    if 0 < (span := value_range(windows)) < sigma:
        yield (
            f"sigma is {sigma:g}, but the values span only {span:.3g}. "
            "It is in the image's own units"
        )
    if settings.rician and finite_values(windows).min() < 0:
        yield "rician is for magnitudes, but some values are negative"
    if encoding and settings.dtype is not None:
        values, (low, high) = finite_values(windows), map(float, encoding.limits)
        if np.mean((values < low - 0.5) | (values > high + 0.5)) > CLIPPED:
            yield f"values are not rescaled, so those that {encoding.dtype} cannot hold are clipped"
