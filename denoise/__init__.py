"""Image denoising with learned patch dictionaries."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from denoise.arrays import apply, estimate_noise
    from denoise.dictionary import Dictionary
    from denoise.errors import DenoiseError
    from denoise.io import load_orl
    from denoise.learning.learner import learn
    from denoise.noise.model import NoiseModel
    from denoise.report.comparing import Scores, compare

__all__ = [
    "DenoiseError",
    "Dictionary",
    "NoiseModel",
    "Scores",
    "apply",
    "compare",
    "estimate_noise",
    "learn",
    "load_orl",
]

# Names load on first use, so that `denoise --help` waits for neither NumPy nor Numba.
__getattr__, __dir__, _ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "arrays": ["apply", "estimate_noise"],
        "dictionary": ["Dictionary"],
        "errors": ["DenoiseError"],
        "io": ["load_orl"],
        "learning.learner": ["learn"],
        "noise.model": ["NoiseModel"],
        "report.comparing": ["Scores", "compare"],
    },
)
