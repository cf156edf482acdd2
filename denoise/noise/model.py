"""What is known of an image's noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from denoise.noise.stabilise import Stabiliser


@dataclass(frozen=True, eq=False)
class NoiseModel:
    stabiliser: Stabiliser
    levels: NDArray[np.float64]
    span: float
    sigma: float

    def describe(self) -> str:
        return f"white noise, σ = {self.sigma:.3g}"

    def to_dict(self) -> dict[str, Any]:
        return {"sigma": self.sigma}
