"""The settings of a comparison."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral, Real
from pathlib import Path

from denoise.errors import DenoiseError
from denoise.learning.atoms import Recipe
from denoise.pipeline.settings import Settings
from denoise.report.cases import Case, Source
from denoise.report.rows import PAPERS_METHODS, Entries, Kind, Row, rows_for
from denoise.simulate.noise import KINDS, MAX_SIGMA

USUAL_SIGMAS = (10.0, 20.0, 30.0)  # the paper's, on the 8-bit scale


@dataclass(frozen=True)
class Protocol:
    """The options of `denoise compare`. Trial t draws all it needs from the recipe's seed + t."""

    images: Sequence[Source]
    methods: Entries
    train: Sequence[Source] = ()
    reference: Path | Sequence[Source] | None = None
    sigmas: Sequence[float] = ()
    noise: str = "white"
    recipe: Recipe = field(default_factory=Recipe)
    trials: int = 1
    planes: str = "auto"
    steps: int | None = None  # Of fine-tuning; by default as many as `learn` takes.
    threads: int = 1

    def __post_init__(self) -> None:
        if not all(isinstance(sigma, Real) and 0 < sigma <= MAX_SIGMA for sigma in self.sigmas):
            raise DenoiseError(f"Every --sigma must be above 0, and at most {MAX_SIGMA:g}.")
        if self.noise not in KINDS:
            raise DenoiseError(f"noise must be one of {', '.join(KINDS)}, not {self.noise!r}.")
        if self.reference is not None and self.noise != "white":
            raise DenoiseError("With --reference the images bring their own noise. Drop --noise.")
        for name, count in (("trials", self.trials), ("threads", self.threads)):
            if not (isinstance(count, Integral) and count > 0):
                raise DenoiseError(f"{name} must be a whole number, 1 or more, not {count!r}.")
        Settings(planes=self.planes)  # These two refuse what they cannot use, before any work.
        self.names()

    @cached_property
    def rows(self) -> list[Row]:
        return rows_for(self.methods)

    def names(self, *kinds: Kind) -> list[str]:
        """The names of the rows of these kinds, or of all."""
        return [row.name for row in self.rows if row.kind in kinds or not kinds]

    @property
    def levels(self) -> Sequence[float | None]:
        """Each σ of the table; None stands for real noise of unknown level."""
        given = list(dict.fromkeys(map(float, self.sigmas)))
        return given or (USUAL_SIGMAS if self.reference is None else [None])

    @property
    def blind(self) -> bool:
        """Whether the dictionaries must estimate the noise."""
        return self.noise != "white" if self.reference is None else not self.sigmas

    def sigma(self, level: float | None, case: Case) -> float:
        """A level of simulated noise, in the units of a case."""
        assert level is not None
        return level if self.sigmas else level * case.label.peak / 255


def usual_methods(*, preset: bool, train: bool, reference: bool) -> list[str]:
    """The rows of a comparison that names none, by which other options were given."""
    if preset:
        return [*PAPERS_METHODS]
    return ["builtin"] if reference and not train else [*PAPERS_METHODS, "builtin"]
