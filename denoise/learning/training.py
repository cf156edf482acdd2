"""The one training loop, with checkpoints: for `learn`, `tune` and the built-in dictionaries."""

import hashlib
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from blotless.blas import single_threaded_blas
from denoise.engines.layers import Layer, State
from denoise.engines.layout import Offset, layout_for
from denoise.engines.network import Network
from denoise.engines.products import Array
from denoise.errors import DenoiseError
from denoise.io.atomic import atomic_write
from denoise.learning.gradient import Tape
from denoise.learning.soap import Soap

CHECKPOINT_SECONDS = 30
WARM_UP = 100  # Steps over which the learning rate rises, while the optimiser finds its bases.
# Gates hold larger numbers than atoms do, and so take larger steps.
RATES = {"analysis": 1, "hidden": 2, "gate": 2, "per_atom": 4, "synthesis": 1}
LONGEST_GRADIENT = 0.3  # Longer ones, from rare crops, are shortened to this.
FAST_WEIGHT = 0.15  # Of the early exit's error in the loss: too little to hold the last layer back.


class Example(NamedTuple):
    """(D, H, W, C) blocks in units of the noise: layers should take `estimate` to `target`."""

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
    """A network's weights on their way.

    The grids start from another origin at each step, or the network would learn that edges lie
    where crops meet. `aligned` holds them still, for faults that have a grid of their own.
    """

    def __init__(self, start: Network, aligned: bool = False) -> None:
        layers = [*start.layers, start.early_exit] if start.early_exit else start.layers
        self.layers = [
            Layer(*(np.array(matrix, order="C") for matrix in layer)) for layer in layers
        ]
        self.network = start._replace(
            layers=tuple(self.layers[: len(start.layers)]),
            early_exit=start.early_exit and self.layers[-1],
        )
        self.aligned = aligned
        self.matrices = [matrix for layer in self.layers for matrix in layer]
        self.optimisers = [Soap(*matrix.shape) for matrix in self.matrices]
        self._tapes: dict[tuple[int, ...], list[Tape]] = {}

    @property
    def arrays(self) -> list[Array]:
        """All that a checkpoint must hold."""
        return self.matrices + [array for soap in self.optimisers for array in soap.arrays]

    def step(self, examples: Sequence[Example], rate: float, count: int) -> None:
        """Take step number `count`, from 1."""
        stride = self.network.stride
        origin = (0, 0) if self.aligned else divmod(count % stride**2, stride)
        gradients = [matrix for total in self.gradient(examples, origin) for matrix in total]
        length = np.sqrt(sum(float(np.vdot(gradient, gradient)) for gradient in gradients))
        if not np.isfinite(length):
            raise DenoiseError(f"Training diverged at step {count}. Try another seed or images.")
        shortening = float(LONGEST_GRADIENT / max(length, LONGEST_GRADIENT))
        rates = list(RATES.values()) * len(self.layers)
        for k, gradient in enumerate(gradients):
            if gradient.size:
                direction = self.optimisers[k].direction(shortening * gradient, count)
                self.matrices[k] -= rate * rates[k] * direction

    def gradient(self, examples: Sequence[Example], origin: Offset) -> list[Layer]:
        """Return the gradient of the mean weighted squared error, by the weights of each layer."""
        totals = [Layer(*map(np.zeros_like, layer)) for layer in self.layers]
        for example in examples:
            self._add_gradient(example, 1 / (len(examples) * example.noisy.size), origin, totals)
        return totals

    def _add_gradient(
        self, example: Example, share: float, origin: Offset, totals: list[Layer]
    ) -> None:
        network, shape = self.network, example.noisy.shape
        layout = layout_for(shape, network.patch, network.stride)
        every = network.patches(layout, origin)
        if shape not in self._tapes:
            self._tapes[shape] = [Tape(layer, every[0], shape[3]) for layer in self.layers]
        tapes = self._tapes[shape]
        y, x, target = map(layout.flatten, example[:3])
        weight = np.broadcast_to(2 * share * example.weight, shape).copy()
        weight[0, : network.patch.rows] = 0  # Too few patches lie on these rows.
        slope = layout.flatten(weight, "constant")

        def gradient_at(end: State, importance: float = 1.0) -> State:
            return State(importance * slope * (end.estimate - target), np.zeros_like(end.gates))

        states = [State(x, np.zeros_like(tapes[0].gates))]
        for tape, patches in zip(tapes, every, strict=False):
            states.append(tape.forward(patches, y, states[-1]))
        outer = gradient_at(states[-1])
        for k in reversed(range(len(every))):
            outer = tapes[k].backward(outer, totals[k], onward=k > 0)
            if network.early_exit and k == network.exit_after:
                end = tapes[-1].forward(every[k], y, states[k])
                fast = tapes[-1].backward(gradient_at(end, FAST_WEIGHT), totals[-1])
                outer = State(outer.estimate + fast.estimate, outer.gates + fast.gates)


@single_threaded_blas()
def train(
    trainer: Trainer,
    draw: Draw,
    schedule: Schedule,
    checkpoint: Path | None = None,
    progress: Callable[[int], object] | None = None,
) -> Network:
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
    return trainer.network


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
