"""Image denoising with learned patch dictionaries."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from denoise.arrays import apply, estimate_noise
    from denoise.dictionary import Dictionary
    from denoise.errors import DenoiseError
    from denoise.io import load_orl
    from denoise.learning import learn
    from denoise.noise.model import NoiseModel

__all__ = [
    "DenoiseError",
    "Dictionary",
    "NoiseModel",
    "apply",
    "estimate_noise",
    "learn",
    "load_orl",
]

# Names load on first use, so that `denoise --help` waits for neither NumPy nor Numba.
_HOMES = {
    "DenoiseError": "errors",
    "Dictionary": "dictionary",
    "NoiseModel": "noise.model",
    "apply": "arrays",
    "estimate_noise": "arrays",
    "learn": "learning",
    "load_orl": "io",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'denoise' has no attribute {name!r}")
    return getattr(import_module(f"denoise.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
