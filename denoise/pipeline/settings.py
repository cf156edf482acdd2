"""What a user may choose about denoising, checked once."""

import math
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from denoise.dictionary import Dictionary
from denoise.engines import Engine, choose_engine
from denoise.errors import DenoiseError
from denoise.noise.model import NoiseModel
from denoise.pipeline.grid import BAYER

ENGINES = ("omp", "tuned")
PLANES = ("auto", "together", "apart")
STRIPES = ("rows", "columns")
MOSAICS = (*BAYER, "fields", "none")
MAX_STRENGTH = 10  # Nothing of a picture is left by then.
NAMED_DICTIONARIES = {"builtin": Dictionary.builtin, "dct": Dictionary.dct}


@dataclass(frozen=True)
class Settings:
    """The arguments of `denoise.apply`, which describes them."""

    dictionary: Dictionary | str = "builtin"
    sigma: Any = None  # None, a number, or an array of float64.
    engine: str | None = None
    strength: float = 1.0
    chroma_strength: float = 1.0
    stride: int | None = None
    adapt: bool = False
    fast: bool = False
    _: KW_ONLY
    planes: str = "auto"
    hot_pixels: bool = False
    stripes: Any = None
    dtype: Any = None
    noise: Any = None  # None, a NoiseModel, or one for each group of channels.
    rician: bool = False
    mosaic: str | None = None
    declared_mosaic: str | None = None  # What the file says, which `mosaic` overrules.
    is_complex: bool = False  # Whether the second half of the planes are imaginary parts.
    was_found: bool = False  # Whether the dictionary merely lay in the working directory.
    advise: bool = True  # Whether to look for defects, for the notes that name a flag.

    def __post_init__(self) -> None:
        if not isinstance(self.dictionary, Dictionary) and not (
            isinstance(self.dictionary, str) and self.dictionary in NAMED_DICTIONARIES
        ):
            raise DenoiseError(
                f"dictionary must be a Dictionary, 'builtin' or 'dct', not {self.dictionary!r}. "
                "Dictionary.load reads a file."
            )
        self._check_noise()
        for name in ("strength", "chroma_strength"):
            value = getattr(self, name)
            if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise DenoiseError(f"{name} must be a finite number, 0 or more, not {value!r}.")
        if (strongest := max(self.strength, self.chroma_strength)) > MAX_STRENGTH:
            raise DenoiseError(
                f"a strength is a factor of at most {MAX_STRENGTH}, not {strongest:g}. 70% is 0.7."
            )
        if self.engine not in (None, *ENGINES):
            raise DenoiseError(f"engine must be 'omp' or 'tuned', not {self.engine!r}.")
        if self.planes not in PLANES:
            raise DenoiseError(
                f"planes must be 'auto', 'together' or 'apart', not {self.planes!r}."
            )
        if self.stripes not in (None, *STRIPES):
            raise DenoiseError(f"stripes must be 'rows' or 'columns', not {self.stripes!r}.")
        if self.mosaic not in (None, *MOSAICS):
            raise DenoiseError(f"mosaic must be one of {', '.join(MOSAICS)}, not {self.mosaic!r}.")
        if self.dtype is not None:
            object.__setattr__(self, "dtype", _checked_dtype(self.dtype))
        if self.stride is not None and not (isinstance(self.stride, Integral) and self.stride > 0):
            raise DenoiseError(f"stride must be a whole number, 1 or more, not {self.stride!r}.")
        if self.engine == "tuned" and self.adapt:
            raise DenoiseError("adapt learns plain atoms, so it needs the omp engine.")
        if self.engine == "tuned" and not self.dictionary_for(1).is_tuned:
            raise DenoiseError(
                f"{self.dictionary_for(1).name} is not tuned. "
                "Run `denoise tune` on it, or use the omp engine."
            )
        if self.stride:
            self.engine_for(self.dictionary_for(1), 1, 0.0)  # Refuses too long a stride.

    def _check_noise(self) -> None:
        if self.sigma is not None:
            object.__setattr__(self, "sigma", _checked_sigma(self.sigma))
        if self.noise is None:
            return
        if self.sigma is not None:
            raise DenoiseError("pass either sigma or noise, not both.")
        models = self.noise if isinstance(self.noise, list | tuple) else [self.noise]
        if not all(isinstance(model, NoiseModel) for model in models):
            raise DenoiseError(
                f"noise must be what estimate_noise returns, not {type(self.noise).__name__}. "
                "For a number or an array, use sigma."
            )

    @property
    def known_mosaic(self) -> str | None:
        """The mosaic that the user or else the file names; None if it must be guessed."""
        return self.mosaic or self.declared_mosaic

    @property
    def is_guarded(self) -> bool:
        """Whether the noise may be other than assumed. A given `sigma` is taken at its word."""
        return self.sigma is None

    def engine_for(
        self,
        dictionary: Dictionary,
        channels: int,
        contrast: float,
        depth: int = 1,
        correlated: bool = False,
    ) -> Engine:
        """Make the engine; the arguments are those of `choose_engine`."""
        name = "omp" if self.adapt else self.engine
        return choose_engine(
            dictionary, name, channels, self.stride, self.fast, contrast, depth, correlated
        )

    def passes_over(self, channels: int) -> bool:
        """Whether a grey dictionary that nobody named gives way to the built-in colour one."""
        found = self.dictionary if self.was_found else None
        return isinstance(found, Dictionary) and found.channels < channels

    def dictionary_for(self, channels: int) -> Dictionary:
        """Return the dictionary; a name stands for a grey one and a colour one."""
        if isinstance(self.dictionary, str):
            return NAMED_DICTIONARIES[self.dictionary](channels)
        if self.passes_over(channels):
            return Dictionary.builtin(channels)
        return self.dictionary


def _checked_sigma(given: Any) -> Any:
    """Return a float, or an array of them."""
    sigma = np.array(np.nan)
    with suppress(TypeError, ValueError, OverflowError):
        if isinstance(given, Real) or np.asarray(given).dtype.kind in "buif":
            sigma = np.asarray(given, np.float64)
    wrong = sigma[~((sigma >= 0) & (sigma < math.inf))]
    if sigma.ndim and (wrong.size or not sigma.size):
        found = f"it holds {wrong[0]:g}" if wrong.size else "it is empty"
        raise DenoiseError(f"a map of sigma must hold finite numbers, 0 or more, but {found}.")
    if wrong.size:
        shown = repr(given) if np.isscalar(given) else f"this {type(given).__name__}"
        raise DenoiseError(f"sigma must be a finite number, 0 or more, not {shown}.")
    return sigma if sigma.ndim else float(sigma)


def _checked_dtype(given: Any) -> np.dtype:
    with suppress(TypeError, ValueError, SyntaxError):
        if (dtype := np.dtype(given)).kind in "uif" and dtype.itemsize <= 8:
            return dtype
    raise DenoiseError(f"dtype must be a type of number, such as float32 or uint16, not {given!r}.")
