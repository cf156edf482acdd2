"""Change an image's units so that its noise is equally strong at every brightness."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]

# In float32, a value this many deviations from the rest is rounded by a tenth of a deviation.
# Anything further out, such as a no-data value of -1e38, is passed through untouched.
REACH = 1e6


@dataclass(frozen=True, eq=False)
class Stabiliser:
    """A rising, piecewise linear map from the file's units to units of noise.

    Its slope is one over the noise's deviation. Where variance is linear in brightness that is the
    generalised Anscombe transform; unlike it, it also follows a camera's tone curve.
    """

    values: Values  # The knots, in the file's units.
    stabilised: Values  # Where they go.
    bias: Values  # What the plain inverse of a mean of stabilised values falls short by.

    @classmethod
    def for_noise(cls, brightness: Values, deviation: Values) -> "Stabiliser":
        """Integrate 1 / deviation, which is taken for constant beyond the brightnesses given."""
        steps = 2 * np.diff(brightness) / (deviation[1:] + deviation[:-1])
        inner = np.concatenate([[0], np.cumsum(steps)])
        ends = brightness[[0, -1]] + REACH * deviation[[0, -1]] * [-1, 1]
        values = np.concatenate([ends[:1], brightness, ends[1:]])
        stabilised = np.concatenate([[-REACH], inner, [inner[-1] + REACH]])
        return cls(values, stabilised, np.zeros_like(values))

    def forward(self, pixels: Values) -> Values:
        """Stabilise. Pixels that are not finite, or out of reach, become NaN."""
        return np.interp(pixels, self.values, self.stabilised, left=np.nan, right=np.nan)

    def change(self, stabilised: Values, step: NDArray[np.floating]) -> Values:
        """Turn a step from noisy values to their means back into the file's units, without bias."""
        after = np.interp(stabilised + step, self.stabilised, self.values + self.bias)
        return after - np.interp(stabilised, self.stabilised, self.values)
