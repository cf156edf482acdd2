"""What a comparison does, as settings and in words."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from denoise.errors import DenoiseError
from denoise.learning.atoms import METHODS, PATCH_SIZES, Recipe
from denoise.report.cases import Case, Label, folder_of
from denoise.report.methods import FINISHED, NAMES, check_name
from denoise.report.peers import PEERS
from denoise.simulate.noise import KINDS, MAX_SIGMA

USUAL_SIGMAS = (10.0, 20.0, 30.0)  # the paper's, on the 8-bit scale
STARTS = {"data": "sample of them", "random": "random atoms"}


@dataclass(frozen=True)
class Protocol:
    """The options of `denoise compare`. Trial t draws all it needs from the recipe's seed + t."""

    paths: Sequence[Path]
    methods: Sequence[str]
    train: Sequence[Path] = ()
    reference: Path | None = None
    sigmas: Sequence[float] = ()
    noise: str = "white"
    recipe: Recipe = field(default_factory=Recipe)
    trials: int = 1
    planes: str = "auto"
    steps: int | None = None  # Of finishing; by default as many as `learn` takes.

    def __post_init__(self) -> None:
        for name in self.methods:
            check_name(name)
        if not all(0 < sigma <= MAX_SIGMA for sigma in self.sigmas):
            raise DenoiseError(f"Every --sigma must be above 0, and at most {MAX_SIGMA:g}.")
        if self.reference and self.noise != "white":
            raise DenoiseError("With --reference the images bring their own noise. Drop --noise.")

    @property
    def rows(self) -> list[str]:
        """The methods, after the two that every table has for reference."""
        return list(dict.fromkeys(["noisy", "dct", *self.methods]))

    @property
    def learners(self) -> list[str]:
        return [name for name in self.rows if name in METHODS or name in FINISHED]

    @property
    def finishers(self) -> list[str]:
        return [name for name in self.rows if name in FINISHED]

    @property
    def updates(self) -> set[str]:
        """The dictionary updates by which the rows' atoms are learned."""
        return {FINISHED.get(name, name) for name in self.rows} & set(METHODS)

    @property
    def levels(self) -> Sequence[float | None]:
        """Each σ of the table; None stands for real noise of unknown level."""
        return list(dict.fromkeys(self.sigmas)) or ([None] if self.reference else USUAL_SIGMAS)

    @property
    def blind(self) -> bool:
        """Whether the dictionaries must estimate the noise."""
        return not self.sigmas if self.reference else self.noise != "white"

    def sigma(self, level: float | None, case: Case) -> float:
        """A level of simulated noise, in the units of a case."""
        assert level is not None
        return level if self.sigmas else level * case.label.peak / 255

    def describe(
        self, tested: Sequence[Label], trained: Sequence[Label], finishing: Sequence[str]
    ) -> list[str]:
        """Say what was done, one topic to an item. `finishing` has the items on those passes."""
        learning = [self._learning(trained, tested), *finishing] if trained else []
        stacks = [self._stacks()] if any(map(_is_stack, tested)) else []
        given = [] if set(self.rows) <= set(NAMES) else ["Dictionary files may have seen them."]
        return [
            " ".join([f"Tested on {_listing(tested)}.", *given]),
            *learning,
            *stacks,
            self._noise(tested),
            self._scores(),
        ]

    def _learning(self, trained: Sequence[Label], tested: Sequence[Label]) -> str:
        recipe = self.recipe
        size = recipe.patch_size or PATCH_SIZES[1]
        colour = not recipe.patch_size and any(label.channels == 3 for label in tested)
        source = f"Learned from {_listing(trained)}, kept apart from the test"
        if not self.updates:
            return f"{source}."
        return (
            f"{source}: {recipe.n_atoms} atoms, "
            f"up to {recipe.n_patches} patches of {size}×{size}"
            + (f" ({PATCH_SIZES[3]}×{PATCH_SIZES[3]} in colour)" if colour else "")
            + f", sparsity {recipe.sparsity}, {recipe.n_iter} iterations. "
            f"Every method has the same patches, and starts from the same {STARTS[recipe.init]}."
        )

    def _stacks(self) -> str:
        flat = [name for name in self.rows if name in PEERS and not PEERS[name].takes_stacks]
        return (
            "A stack counts as one image, with the PSNR of all its pixels and its planes' mean "
            f"SSIM. Denoised plane by plane: {', '.join([*flat, 'every row with OMP'])}."
        )

    def _noise(self, tested: Sequence[Label]) -> str:
        if self.reference:
            words = "The images' own noise, scored against their clean twins."
        else:
            own_units = self.sigmas or all(label.peak == 255 for label in tested)
            units = "the files' units" if own_units else "255ths of each image's range"
            words = (
                f"The same {KINDS[self.noise]} noise for every method, σ in {units}; "
                "nothing is rounded or clipped. The images themselves count as clean."
            )
        if not self.blind:
            return f"{words} Every method is told σ."
        has_peers = any(name in PEERS for name in self.rows)
        told = "; the other methods are told its true root mean square" if has_peers else ""
        return f"{words} The dictionaries estimate the noise{told}."

    def _scores(self) -> str:
        seed = self.recipe.seed
        trials = f"One trial, seed {seed}."
        if self.trials > 1:
            trials = (
                f"{self.trials} trials, seeds {seed} to {seed + self.trials - 1}; "
                "± is the standard deviation between them."
            )
        return (
            "Figures are means per image, with PSNR in dB. Seconds are those of denoising on one "
            f"thread, without learning or compiling. {trials}"
        )


def _is_stack(label: Label) -> bool:
    return len(label.digests) > 1


def _listing(labels: Sequence[Label]) -> str:
    files = list(dict.fromkeys(label.file for label in labels))
    folders = list(dict.fromkeys(map(folder_of, labels)))
    names = files if "." in folders else folders
    which = ", ".join(names) if len(names) <= 5 else f"{names[0]} to {names[-1]}"
    kinds = Counter("stack" if _is_stack(label) else "image" for label in labels)
    count = " and ".join(f"{n} {kind}{'s' * (n > 1)}" for kind, n in kinds.items())
    return f"{count} ({which})" if names is files else f"{count} (in {which})"
