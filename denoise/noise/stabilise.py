"""Change an image's units so that its noise is equally strong at every brightness."""

import numpy as np
from numpy.typing import NDArray

from denoise.noise.curves import interpolate
from denoise.noise.model import NoiseModel

Values = NDArray[np.floating]

# In float32, a value this many σ from the rest is rounded by a tenth of a σ.
# Anything further out, such as a no-data value of -1e38, is passed through untouched.
REACH = 1e6


class Stabiliser:
    """A rising, piecewise linear map from the file's units to units of noise.

    Its slope is one over σ. Where variance is linear in brightness that is the
    generalised Anscombe transform; unlike it, it also follows a camera's tone curve.
    """

    def __init__(self, noise: NoiseModel) -> None:
        brightness = noise.brightness
        deviation = np.where(noise.deviation > 0, noise.deviation, 1)
        inner = np.cumsum([0, *(2 * np.diff(brightness) / (deviation[1:] + deviation[:-1]))])
        low, high = brightness[0] - REACH * deviation[0], brightness[-1] + REACH * deviation[-1]
        self.values = np.array([low, *brightness, high])
        self.stabilised = np.array([-REACH, *inner, inner[-1] + REACH])
        self._scale = float(deviation[0]) if len(deviation) == 1 else None

    def forward(self, pixels: Values) -> NDArray[np.float64]:
        """Stabilise. Pixels that are not finite, or out of reach, become NaN."""
        return interpolate(pixels, self.values, self.stabilised, bounded=True)

    def inverse(self, stabilised: Values) -> Values:
        """Undo `forward`."""
        return interpolate(stabilised, self.stabilised, self.values)

    def change(self, pixels: Values, stabilised: Values, step: Values) -> NDArray[np.float64]:
        """Return what `step`, added to the stabilised pixels, is in the file's units."""
        if self._scale:  # The map is a straight line.
            return np.where(np.isnan(stabilised), np.nan, np.float64(self._scale) * step)
        return np.where(step == 0, 0, self.inverse(stabilised + step) - pixels)
