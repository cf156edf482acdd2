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

ENGINES = ("omp", "tuned")
PLANES = ("auto", "together", "apart")
STRIPES = ("rows", "columns")
MAX_STRENGTH = 10  # Nothing of a picture is left by then.
NAMED_DICTIONARIES = {"builtin": Dictionary.builtin, "dct": Dictionary.dct}


@dataclass(frozen=True)
class Settings:
    """The arguments of `denoise.apply`, which describes them."""

    dictionary: Dictionary | str = "builtin"
    sigma: float | None = None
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
    advise: bool = True  # Whether to look for defects, for the notes that name a flag.

    def __post_init__(self) -> None:
        if not isinstance(self.dictionary, Dictionary) and not (
            isinstance(self.dictionary, str) and self.dictionary in NAMED_DICTIONARIES
        ):
            raise DenoiseError(
                f"dictionary must be a Dictionary, 'builtin' or 'dct', not {self.dictionary!r}. "
                "Dictionary.load reads a file."
            )
        for name in ("strength", "chroma_strength", *(["sigma"] * (self.sigma is not None))):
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

    def dictionary_for(self, channels: int) -> Dictionary:
        """Return the dictionary; a name stands for a grey one and a colour one."""
        if isinstance(self.dictionary, str):
            return NAMED_DICTIONARIES[self.dictionary](channels)
        return self.dictionary


def _checked_dtype(given: Any) -> np.dtype:
    with suppress(TypeError, ValueError, SyntaxError):
        if (dtype := np.dtype(given)).kind in "uif" and dtype.itemsize <= 8:
            return dtype
    raise DenoiseError(f"dtype must be a type of number, such as float32 or uint16, not {given!r}.")
