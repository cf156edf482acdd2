"""The one training loop, with checkpoints: for `learn`, `tune` and the built-in dictionaries."""

import hashlib
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from blotless.blas import single_threaded_blas
from denoise.engines import TUNED_STRIDE
from denoise.engines.chains import FAST_SHARED
from denoise.engines.layout import Layout, layout_for
from denoise.engines.passes import Chain, Pass
from denoise.engines.products import Array
from denoise.errors import DenoiseError
from denoise.io.atomic import atomic_write
from denoise.learning.gradient import Tape
from denoise.learning.soap import Soap

CHECKPOINT_SECONDS = 30
WARM_UP = 100  # Steps over which the learning rate rises, while the optimiser finds its bases.
# Gates hold larger numbers than atoms do, and so take larger steps.
RATES = {"analysis": 1, "heed": 2, "gate": 2, "bias": 2, "synthesis": 1}
LONGEST_GRADIENT = 0.3  # Longer ones, from rare crops, are shortened to this.
FAST_WEIGHT = 0.1  # Of the shortcut's result in the loss: too little to hold the full one back.


class Example(NamedTuple):
    """(D, H, W, C) blocks in units of the noise: passes should take `estimate` to `target`."""

    noisy: Array
    estimate: Array
    target: Array
    weight: Array  # Of each squared error; it broadcasts against the blocks.


Draw = Callable[[np.random.Generator], Sequence[Example]]  # Gives the examples of one step.


@dataclass(frozen=True)
class Schedule:
    """How long and how hard to train."""

    steps: int
    rate: float
    seed: int = 0

    def rate_at(self, step: int) -> float:
        """Rise, then fall linearly to zero."""
        return self.rate * min((step + 1) / WARM_UP, 1 - step / self.steps)


class Trainer:
    """A chain's weights on their way. With a `shortcut`, its last pass is the fast setting's."""

    def __init__(self, start: Chain, shortcut: bool = False) -> None:
        passes = tuple(Pass(*(matrix.copy() for matrix in weights)) for weights in start.passes)
        self.chain, self.shortcut = Chain(start.patch, passes), shortcut
        self.matrices = [matrix for weights in passes for matrix in weights]
        self.optimisers = [Soap(*matrix.shape) for matrix in self.matrices]
        self._tapes: dict[tuple[int, ...], list[Tape]] = {}

    @property
    def arrays(self) -> list[Array]:
        """All that a checkpoint must hold."""
        return self.matrices + [array for soap in self.optimisers for array in soap.arrays]

    def step(self, examples: Sequence[Example], rate: float, count: int) -> None:
        """Take step number `count`, from 1."""
        gradients = [matrix for total in self.gradient(examples) for matrix in total]
        length = np.sqrt(sum(float(np.vdot(gradient, gradient)) for gradient in gradients))
        if not np.isfinite(length):
            raise DenoiseError(f"Training diverged at step {count}. Try another seed or images.")
        shortening = float(LONGEST_GRADIENT / max(length, LONGEST_GRADIENT))
        rates = list(RATES.values()) * len(self.chain.passes)
        for k, gradient in enumerate(gradients):
            direction = self.optimisers[k].direction(shortening * gradient, count)
            self.matrices[k] -= rate * rates[k] * direction

    def gradient(self, examples: Sequence[Example]) -> list[Pass]:
        """Return the gradient of the mean weighted squared error, by the weights of each pass."""
        totals = [Pass(*map(np.zeros_like, weights)) for weights in self.chain.passes]
        for example in examples:
            self._add_gradient(example, 1 / (len(examples) * example.noisy.size), totals)
        return totals

    def _add_gradient(self, example: Example, share: float, totals: list[Pass]) -> None:
        passes, shape = self.chain.passes, example.noisy.shape
        layout = layout_for(shape, self.chain.patch, TUNED_STRIDE)
        tapes = self._tapes_for(layout)
        y, x, target = map(layout.flatten, example[:3])
        slope = layout.flatten(np.broadcast_to(2 * share * example.weight, shape), "constant")

        estimates, n_main = [x], len(passes) - self.shortcut
        for k in range(n_main):
            estimates.append(tapes[k].forward(passes[k], y, estimates[k]))
        outer = slope * (estimates[-1] - target)
        for k in reversed(range(n_main)):
            if self.shortcut and k == FAST_SHARED - 1:
                fast = tapes[-1].forward(passes[-1], y, estimates[FAST_SHARED])
                outer += tapes[-1].backward(FAST_WEIGHT * slope * (fast - target), totals[-1])
            outer = tapes[k].backward(outer, totals[k], onward=k > 0)

    def _tapes_for(self, layout: Layout) -> list[Tape]:
        if layout.shape not in self._tapes:
            self._tapes[layout.shape] = [Tape(layout, len(p.gate)) for p in self.chain.passes]
        return self._tapes[layout.shape]


@single_threaded_blas()
def train(
    trainer: Trainer,
    draw: Draw,
    schedule: Schedule,
    checkpoint: Path | None = None,
    progress: Callable[[int], object] | None = None,
) -> Chain:
    """Train, from `checkpoint` if it is there. `progress` is told how many steps are done.

    A resumed run ends with the weights of an unbroken one. The caller removes the checkpoint once
    the result is safe.
    """
    run = _fingerprint(trainer, draw, schedule)
    done = _restore(checkpoint, run, trainer) if checkpoint and checkpoint.exists() else 0
    saved = time.monotonic()
    for step in range(done, schedule.steps):
        examples = draw(np.random.default_rng([schedule.seed, step]))
        trainer.step(examples, schedule.rate_at(step), step + 1)
        if checkpoint and time.monotonic() - saved > CHECKPOINT_SECONDS:
            with atomic_write(checkpoint, overwrite=True) as file:
                np.savez(file, *trainer.arrays, run=run, done=step + 1)
            saved = time.monotonic()
        if progress:
            progress(step + 1)
    return trainer.chain


def _fingerprint(trainer: Trainer, draw: Draw, schedule: Schedule) -> str:
    """Tell runs apart by their schedule, their start and some of their examples."""
    digest = hashlib.sha256(repr(schedule).encode())
    examples = [example for k in range(8) for example in draw(np.random.default_rng(k))]
    for array in [*trainer.matrices, *(example.target for example in examples)]:
        digest.update(array.tobytes())
    return digest.hexdigest()


def _restore(checkpoint: Path, run: str, trainer: Trainer) -> int:
    try:
        with np.load(checkpoint) as saved:
            if str(saved["run"]) == run:
                for index, array in enumerate(trainer.arrays):
                    array[:] = saved[f"arr_{index}"]
                return int(saved["done"])
    except Exception as error:  # zipfile and NumPy raise many kinds.
        raise DenoiseError(f"{checkpoint}: this checkpoint is damaged. Delete it.") from error
    raise DenoiseError(
        f"{checkpoint}: this checkpoint is of other images or settings. "
        "Delete it, or choose another output."
    )
