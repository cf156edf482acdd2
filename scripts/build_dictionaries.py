"""Train the built-in dictionaries, one part after another, and put each into the package.

    DENOISE_DATA=data python scripts/build_dictionaries.py                 # all of the parts
    DENOISE_DATA=data python scripts/build_dictionaries.py volume pair     # these alone

A part goes on from the package's weights, unless --afresh starts it from BLOTLESS's atoms. --length
multiplies the steps. A run that is stopped resumes from its checkpoint in build/.
"""

import argparse
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
from tqdm import tqdm

from benchmarks.common import BUILD
from building import pictures, shots, volumes
from denoise.dictionary import BUILTIN_FILES, Dictionary
from denoise.engines.chains import as_tuning, read_chains, shortened
from denoise.engines.layout import Patch
from denoise.engines.passes import Chain
from denoise.engines.similar import Grouping
from denoise.learning.atoms import Recipe, deep_atoms, learn_from_planes
from denoise.learning.crops import Crops
from denoise.learning.start import threshold_passes
from denoise.learning.training import Draw, Schedule, Trainer, train

PACKAGE = Path(__file__).parents[1] / "denoise" / "dictionaries"
SOURCES = (
    "GB82 (CC0); photographs under CC0, the Unsplash licence and CC BY 4.0 (Google's DreamBooth "
    f"set); scikit-image's {', '.join(pictures.BUNDLED)}; made pictures, clips and shots"
)
ATOMS = {
    1: Recipe(n_atoms=256, n_patches=60_000, n_iter=20),
    3: Recipe(n_atoms=320, n_patches=60_000, n_iter=20),
}
MAIN = {1: (9, 80), 3: (7, 112)}  # Passes and their atoms, by channels.
# Chosen on the validation photographs and made clips, for the most gain in the least time.
GROUPINGS = {"similar": Grouping(7, 0.8, 5), "similar_volume": Grouping(6, 0.9, 4, reach=5)}


@dataclass(frozen=True)
class Build:
    """One run of this script."""

    folder: Path
    afresh: bool
    length: float

    def grey(self) -> None:
        self._main(1, Schedule(24_000, 9e-4, seed=3), crops=8)

    def colour(self) -> None:
        self._main(3, Schedule(10_000, 8e-4, seed=3), crops=7)

    def volume(self) -> None:
        self._across(
            "volume", Patch(4, 6, 6, 1), 5, 128, depth=10, schedule=Schedule(10_000, 2.5e-3)
        )

    def pair(self) -> None:
        self._across("pair", Patch(2, 6, 6, 1), 4, 80, depth=3, schedule=Schedule(6_000, 3e-3))

    def camera(self) -> None:
        """Train for the smaller scales first, since the full size is given their result."""
        taken = shots.take(self._scaled(shots.N_SHOTS), self.load(3))
        for name, n_passes, steps in (
            ("coarse", 4, 1200),
            ("coarse", 4, 2600),
            ("camera", 6, 6500),
        ):
            chains = read_chains(self.load(3))
            again = name in chains and not self.afresh
            start = _with_shortcut(chains, name) if again else _like_main(chains, n_passes)
            draw = Crops(shots.examples(taken, self.load(3), coarse=name == "coarse"), 6)
            self._train(name, [3], start, draw, Schedule(steps, 1.5e-3))

    def load(self, channels: int) -> Dictionary:
        name = BUILTIN_FILES[channels]
        return Dictionary.load((self.folder if (self.folder / name).exists() else PACKAGE) / name)

    def _main(self, channels: int, schedule: Schedule, crops: int) -> None:
        if self.afresh:
            planes = [p.astype(np.float32) for p in pictures.photographs()[:: len(pictures.ZOOMS)]]
            planes = [p @ pictures.LUMA for p in planes] if channels == 1 else planes
            plain = learn_from_planes(planes, ATOMS[channels])
            n_passes, width = MAIN[channels]
            patch = Patch(1, *plain.atoms.shape[1:])
            start = threshold_passes(plain.atoms, patch, n_passes + 1, width, following=False)
            self._save(replace(plain, tuning=self.load(channels).tuning))
            schedule = replace(schedule, rate=2.5 * schedule.rate)
        else:
            start = _with_shortcut(read_chains(self.load(channels)), "main")
        self._train("main", [channels], start, pictures.WhiteCrops(channels, crops), schedule)

    def _across(
        self, name: str, patch: Patch, n_passes: int, width: int, depth: int, schedule: Schedule
    ) -> None:
        """Both files get these passes; the colour one runs them on each channel."""
        chains = {channels: read_chains(self.load(channels)) for channels in BUILTIN_FILES}
        before = {channels: shortened(found, "main") for channels, found in chains.items()}
        examples = volumes.examples(depth, self._scaled(volumes.N_CLIPS), before)
        if name in chains[1] and not self.afresh:
            start = _with_shortcut(chains[1], name)
        else:
            atoms = deep_atoms([example.target for example in examples], patch, 2 * width, None)
            start = threshold_passes(atoms, patch, n_passes + 1, width, following=True)
        self._train(name, [1, 3], start, Crops(examples, 2, volumes.CROP), schedule)

    def _train(
        self, name: str, files: list[int], start: Chain, draw: Draw, schedule: Schedule
    ) -> None:
        schedule = replace(schedule, steps=self._scaled(schedule.steps))
        checkpoint = BUILD.parent / f"{name}-{files[0]}.checkpoint"
        with tqdm(total=schedule.steps, desc=name, mininterval=30) as bar:
            patch, passes = train(
                Trainer(start, True), draw, schedule, checkpoint, lambda n: bar.update(n - bar.n)
            )
        trained = {name: Chain(patch, passes[:-1]), f"{name}_fast": Chain(patch, passes[-1:])}
        record = {"chain": name, **vars(schedule), "version": version("blotless")}
        for channels in files:
            old = self.load(channels)
            tuning = as_tuning(read_chains(old) | trained, GROUPINGS)
            recipe = {"images": SOURCES, "tuning": [*old.recipe.get("tuning", []), record]}
            self._save(Dictionary(old.atoms, old.recipe | recipe, tuning))
        checkpoint.unlink(missing_ok=True)

    def _save(self, dictionary: Dictionary) -> None:
        dictionary.save(self.folder / BUILTIN_FILES[dictionary.channels], overwrite=True)

    def _scaled(self, count: int) -> int:
        return max(round(count * self.length), 10)


def _with_shortcut(chains: dict[str, Chain], name: str) -> Chain:
    return Chain(chains[name].patch, chains[name].passes + chains[f"{name}_fast"].passes)


def _like_main(chains: dict[str, Chain], n_passes: int) -> Chain:
    """Return the first passes for white noise, and their shortcut as the last pass and as one."""
    main, shortcut = chains["main"], chains["main_fast"].passes
    return Chain(main.patch, main.passes[: n_passes - 1] + 2 * shortcut)


PARTS = ["grey", "colour", "volume", "pair", "camera"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="|".join(PARTS), default=PARTS)
    parser.add_argument("--afresh", action="store_true")
    parser.add_argument("--length", type=float, default=1.0)
    parser.add_argument("--output", type=Path, default=PACKAGE, help="The folder to write to.")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    for folder in (BUILD.parent, arguments.output):
        folder.mkdir(exist_ok=True)
    build = Build(arguments.output, arguments.afresh, arguments.length)
    for part in arguments.parts:
        getattr(build, part)()
