"""The training loop, with checkpoints."""

import hashlib
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from denoise.dictionary import Dictionary
from denoise.engines.patches import sample_patches
from denoise.engines.tuned import passes
from denoise.errors import DenoiseError
from denoise.io.atomic import atomic_write
from denoise.learning.crops import SIGMAS, Crops
from denoise.learning.forward import Weights, forward
from denoise.learning.soap import scale_by_soap
from denoise.learning.start import threshold_passes

CHECKPOINT_SECONDS = 30
WARM_UP = 100  # Steps over which the learning rate rises, while the optimiser finds its bases.
GATE_RATE = 2  # Gates hold larger numbers than atoms do, and so take larger steps.
FAST_WEIGHT = 0.1  # Of the fast result in the loss: too little to hold the full one back.
OPTIMISER = optax.chain(optax.clip_by_global_norm(0.3), scale_by_soap())


@dataclass(frozen=True)
class Schedule:
    """How long and how hard to train. `n_passes` and `width` shape an untuned start."""

    steps: int
    rate: float
    batch: int
    n_passes: int
    width: int
    seed: int = 0

    @classmethod
    def default(cls, start: Dictionary, steps: int, seed: int) -> "Schedule":
        """Suit a run of minutes. Weights that are already tuned only need nudging."""
        rate = 7e-4 if start.is_tuned else 4e-3
        width = max(80, start.atoms[0].size + 4)
        return cls(steps, rate, batch=3, n_passes=6, width=width, seed=seed)

    def rate_at(self, step: int) -> float:
        """Rise, then fall linearly to zero."""
        return self.rate * min((step + 1) / WARM_UP, 1 - step / self.steps)


def tune(
    dictionary: Dictionary,
    crops: Crops,
    schedule: Schedule,
    checkpoint: Path,
    progress: Callable[[int], object],
) -> Dictionary:
    """Train, from `checkpoint` if it is there. `progress` is told how many steps are done.

    A resumed run ends with the weights of an unbroken one. The caller removes the checkpoint once
    the result is safe.
    """
    if dictionary.is_tuned:
        passes(dictionary)  # Refuses damaged weights.
    start = dictionary.tuning or _untrained(dictionary, crops, schedule)
    run = _fingerprint(start, crops, schedule)
    state, done = (start, OPTIMISER.init(start)), 0
    if checkpoint.exists():
        state, done = _restore(checkpoint, run, state)
    saved = time.monotonic()
    for step in range(done, schedule.steps):
        batch = crops.batch(schedule.batch, np.random.default_rng([schedule.seed, step]))
        state = _step(*state, *batch, schedule.rate_at(step), dictionary.patch_size)
        if not np.isfinite(state[0]["bias0"]).all():  # A NaN anywhere reaches the first pass.
            raise DenoiseError(f"Tuning diverged at step {step}. Try another seed or other images.")
        if time.monotonic() - saved > CHECKPOINT_SECONDS:
            with atomic_write(checkpoint, overwrite=True) as file:
                np.savez(file, *jax.tree.leaves(state), run=run, done=step + 1)
            saved = time.monotonic()
        progress(step + 1)
    tuning = {name: np.asarray(matrix) for name, matrix in state[0].items()}
    record = {name: getattr(schedule, name) for name in ("steps", "rate", "batch", "seed")}
    record |= {"sigmas": list(SIGMAS), "version": version("blotless")}
    recipe = dictionary.recipe | {"tuning": [*dictionary.recipe.get("tuning", []), record]}
    return Dictionary(dictionary.atoms, recipe, tuning)


def _untrained(dictionary: Dictionary, crops: Crops, schedule: Schedule) -> dict[str, Any]:
    rng = np.random.default_rng(schedule.seed)
    patches = sample_patches(list(crops.batch(1000, rng)[0]), dictionary.patch_size, 30_000, rng)
    return threshold_passes(dictionary.atoms, patches, schedule.n_passes, schedule.width)


@partial(jax.jit, static_argnames="size", donate_argnames=("weights", "moments"))
def _step(
    weights: Weights, moments: Any, clean: Any, noisy: Any, emphasis: Any, rate: float, size: int
) -> tuple[Weights, Any]:
    def loss(weights: Weights, clean: Any, noisy: Any, emphasis: Any) -> jax.Array:
        full, fast = forward(weights, noisy, size)
        return emphasis * jnp.mean((full - clean) ** 2 + FAST_WEIGHT * (fast - clean) ** 2)

    def add_gradient(total: Weights, crop: Any) -> tuple[Weights, None]:
        return jax.tree.map(jnp.add, total, jax.grad(loss)(weights, *crop)), None

    # One crop at a time fits the processor's cache, and is nearly twice as fast as all at once.
    zeros = jax.tree.map(jnp.zeros_like, weights)
    gradient, _ = jax.lax.scan(add_gradient, zeros, (clean, noisy, emphasis / len(clean)))
    steps, moments = OPTIMISER.update(gradient, moments)
    return {
        name: matrix - rate * (GATE_RATE if name.startswith(("gate", "bias")) else 1) * steps[name]
        for name, matrix in weights.items()
    }, moments


def _fingerprint(start: dict[str, Any], crops: Crops, schedule: Schedule) -> str:
    digest = hashlib.sha256(repr((asdict(schedule), SIGMAS, crops.augment)).encode())
    for array in [*start.values(), *crops.planes]:
        digest.update(array.tobytes())
    return digest.hexdigest()


def _restore(checkpoint: Path, run: str, blank: Any) -> tuple[Any, int]:
    leaves, structure = jax.tree.flatten(blank)
    try:
        with np.load(checkpoint) as saved:
            same = str(saved["run"]) == run
            if same:
                leaves = [saved[f"arr_{i}"] for i in range(len(leaves))]
                return jax.tree.unflatten(structure, leaves), int(saved["done"])
    except Exception as error:  # zipfile and NumPy raise many kinds.
        raise DenoiseError(f"{checkpoint}: this checkpoint is damaged. Delete it.") from error
    raise DenoiseError(
        f"{checkpoint}: this checkpoint is of other images or settings. "
        "Delete it, or choose another output."
    )
