"""The rows of a comparison that are learned on the spot: atoms, and atoms with finishing passes."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from denoise.dictionary import Dictionary
from denoise.learning.atoms import METHODS, learn_from_planes
from denoise.learning.finishing import finished, lesson_for
from denoise.learning.training_set import pieces_of, training_planes, with_channels
from denoise.pipeline.settings import Settings
from denoise.pipeline.tiling import DEPTH
from denoise.report.cases import Case
from denoise.report.methods import FINISHED, Method, of_dictionaries, timed
from denoise.report.protocol import Protocol
from denoise.simulate.noise import add_noise

Progress = Callable[[int], object]
Dictionaries = dict[int, Dictionary]  # By the number of channels.

FINISHING_TICKS = 100  # On the progress bar, where an iteration on the atoms is one.


class Learners:
    """Learns every row from the same cases, for images that have these numbers of channels."""

    def __init__(
        self, protocol: Protocol, cases: Callable[[], Iterable[Case]], channels: Iterable[int]
    ) -> None:
        self.protocol = protocol
        planes = training_planes(plane for case in cases() for plane in case.clean)
        # Grey images teach nothing about colour, so they give a grey dictionary.
        counts = sorted({min(count, planes[0].shape[2]) for count in channels})
        self._planes = {count: [with_channels(p, count) for p in planes] for count in counts}
        self.lessons = {
            count: lesson_for(pieces_of(self._stacks(cases()), count), None, noisy=False)
            for count in counts
            if protocol.finishers
        }
        self._atoms = cache(self._learn_atoms)  # A plain row and a finished one share them.

    @property
    def n_ticks(self) -> int:
        """How much progress the rows of one trial report."""
        protocol = self.protocol
        ticks = len(protocol.updates) * protocol.recipe.n_iter
        return len(self._planes) * (ticks + len(protocol.finishers) * FINISHING_TICKS)

    def row(self, name: str, seed: int, progress: Progress) -> Method:
        """Learn a row. Its seconds include those of its atoms."""
        update = FINISHED.get(name, name)
        dictionaries, seconds = self._atoms(update, seed, progress)
        description = f"learned with {METHODS.get(name)} in {seconds:.1f} s, applied with OMP"
        if name in FINISHED:
            dictionaries, more = timed(self._finish, dictionaries, seed, progress)
            seconds += more
            atoms = METHODS.get(update, "DCT")
            description = f"finishing passes from {atoms} atoms, learned in {seconds:.1f} s"
        settings = {count: Settings(dictionary) for count, dictionary in dictionaries.items()}
        return replace(of_dictionaries(name, description, settings), learning_seconds=seconds)

    def _learn_atoms(
        self, update: str, seed: int, progress: Progress
    ) -> tuple[Dictionaries, float]:
        if update == "dct":
            return {count: Dictionary.dct(count) for count in self._planes}, 0.0
        recipe, planes = replace(self.protocol.recipe, method=update, seed=seed), self._planes
        return timed(lambda: {c: learn_from_planes(planes[c], recipe, progress) for c in planes})

    def _finish(self, atoms: Dictionaries, seed: int, progress: Progress) -> Dictionaries:
        def advance(done: int, total: int) -> None:
            progress(FINISHING_TICKS * done // total - FINISHING_TICKS * (done - 1) // total)

        return {
            count: finished(atoms[count], lesson, seed, self.protocol.steps, progress=advance)
            for count, lesson in self.lessons.items()
        }

    def _stacks(self, cases: Iterable[Case]) -> Iterator[NDArray[Any]]:
        """Yield what `pieces_of` takes. Passes for correlated noise need pairs that have it."""
        protocol = self.protocol
        rng = np.random.default_rng(protocol.recipe.seed)
        for case in cases:
            noisy = case.noisy
            if protocol.noise in ("correlated", "camera"):
                level = protocol.levels[int(rng.integers(len(protocol.levels)))]
                noisy = add_noise(case.clean, protocol.sigma(level, case), protocol.noise, rng)
            stack = np.stack([case.clean] if noisy is None else [noisy, case.clean])
            for slab in np.array_split(stack, -(-len(case.clean) // DEPTH), axis=1):
                yield slab * (255 / case.label.peak)


def left_out(method: Method) -> bool:
    """Whether a finished row lacks its new passes, in grey or in colour."""
    return not all(each.recipe["finishing"][-1]["kept"] for each in method.dictionaries)
