"""The rows of a comparison that are learned on the spot: atoms, with or without fine-tuning."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from denoise.dictionary import Dictionary
from denoise.learning.atoms import learn_from_planes
from denoise.learning.fine_tuning import fine_tuned, training_set_for
from denoise.learning.samples import samples_of, training_planes, with_channels
from denoise.pipeline.settings import Settings
from denoise.pipeline.tiling import DEPTH
from denoise.report.cases import Case
from denoise.report.methods import Method, of_dictionaries, timed
from denoise.report.protocol import Protocol
from denoise.report.rows import Row
from denoise.simulate.noise import add_noise

Progress = Callable[[int], object]
Dictionaries = dict[int, Dictionary]  # By the number of channels.

TUNING_TICKS = 100  # On the progress bar, where an iteration on the atoms is one.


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
        self.training_sets = {
            count: training_set_for(samples_of(self._stacks(cases()), count), None, noisy=False)
            for count in counts
            if protocol.names("finished")
        }
        # By update and seed, since a plain row and a finished one share their atoms.
        self._atoms: dict[tuple[object, int], tuple[Dictionaries, float]] = {}

    @property
    def n_ticks(self) -> int:
        """How much progress the rows of one trial report."""
        protocol = self.protocol
        updates = {_update_of(row) for row in protocol.rows if row.is_learned} - {"dct"}
        finishing = len(protocol.names("finished")) * TUNING_TICKS
        return len(self._planes) * (len(updates) * protocol.recipe.n_iter + finishing)

    def learn(self, row: Row, seed: int, progress: Progress) -> Method:
        """Learn a row. Its seconds include those of its atoms."""
        key = (_update_of(row), seed)
        if key not in self._atoms:
            self._atoms[key] = timed(self._learn_atoms, row, seed, progress)
        dictionaries, seconds = self._atoms[key]
        description = f"atoms learned in {seconds:.1f} s, applied with OMP"
        if row.kind == "finished":
            dictionaries, more = timed(self._finish, dictionaries, seed, progress)
            seconds += more
            description = (
                f"fine-tuning layers after the built-in network, learned in {seconds:.1f} s"
            )
        settings = {count: Settings(dictionary) for count, dictionary in dictionaries.items()}
        return replace(of_dictionaries(row, description, settings), learning_seconds=seconds)

    def _learn_atoms(self, row: Row, seed: int, progress: Progress) -> Dictionaries:
        if row.source == "dct":
            return {count: Dictionary.dct(count) for count in self._planes}
        recipe = replace(self.protocol.recipe, method=row.source, seed=seed)
        return {
            count: learn_from_planes(planes, recipe, progress, row.name)
            for count, planes in self._planes.items()
        }

    def _finish(self, atoms: Dictionaries, seed: int, progress: Progress) -> Dictionaries:
        def advance(done: int, total: int) -> None:
            progress(TUNING_TICKS * done // total - TUNING_TICKS * (done - 1) // total)

        return {
            count: fine_tuned(
                atoms[count], training_set, seed, self.protocol.steps, progress=advance
            )
            for count, training_set in self.training_sets.items()
        }

    def _stacks(self, cases: Iterable[Case]) -> Iterator[NDArray[Any]]:
        """Yield what `samples_of` takes. Layers for correlated noise need pairs that have it."""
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


def _update_of(row: Row) -> object:
    return row if callable(row.source) else row.source


def left_out(method: Method) -> bool:
    """Whether a finished row lacks its new layers, in grey or in colour."""
    return not all(each.recipe["finishing"][-1]["kept"] for each in method.dictionaries)
