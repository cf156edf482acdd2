"""What is known of an image's noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The noise of a grey or RGB image, in the image's own units.

    Attributes
    ----------
    sigma : float
        The standard deviation at a typical pixel.
    brightness, deviation : ndarray
        The standard deviation at each of some rising pixel values; one of each if it is constant.
    bias : ndarray
        What undoing the stabilisation must add at each brightness to keep the mean.
    levels : ndarray of shape (scales, channels)
        The noise to remove, as a multiple of `deviation`, at full size, half size and so on, in
        luminance and then chroma. White noise has one row: ones, or more if its tails are heavy.
    """

    sigma: float
    brightness: NDArray[np.floating]
    deviation: NDArray[np.floating]
    bias: NDArray[np.floating]
    levels: NDArray[np.floating]

    @property
    def is_correlated(self) -> bool:
        """Whether neighbouring pixels share noise, which is then removed at several scales."""
        return len(self.levels) > 1

    def describe(self) -> str:
        """Say in one line of plain words what the noise is like."""
        if not self.sigma:
            return "no noise"
        kind = "correlated (blotchy)" if self.is_correlated else "white"
        words = f"{kind} noise, σ = {_number(self.sigma)}"
        if len(self.brightness) > 1:
            digits = 2 - int(np.log10(np.ptp(self.brightness)) // 1)
            brightness = self.brightness.round(digits) + 0.0  # and never -0
            low, high = (
                f"{_number(self.deviation[k])} at brightness {_number(brightness[k])}"
                for k in (self.deviation.argmin(), self.deviation.argmax())
            )
            words += f", from {low} to {high}"
        luminance, *chroma = np.linalg.norm(self.levels, axis=0)
        if chroma and not 0.8 * luminance <= np.mean(chroma) <= 1.25 * luminance:
            words += f", {'weaker' if np.mean(chroma) < luminance else 'stronger'} in colour"
        return words

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes and the description as JSON values."""
        values = {name: np.asarray(value).tolist() for name, value in vars(self).items()}
        return {"description": self.describe(), **values}


def _number(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"
