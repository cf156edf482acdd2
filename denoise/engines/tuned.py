"""The tuned denoiser: which of a dictionary's chains of passes a tile goes through."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from denoise.dictionary import Dictionary
from denoise.engines import TUNED_STRIDE
from denoise.engines.chains import read_chains, read_groupings, shortened
from denoise.engines.passes import Chain, run_chain
from denoise.engines.products import Array
from denoise.engines.similar import Grouping, with_similar

MARGIN = 16  # Pixels further away than this change the result by under σ / 100 on average.
PLANE_MARGIN = 4  # Planes further away change it by about σ / 100.
CELL, MOST_ENERGY = 8, 1.7  # The mean square of 8 × 8 values of unit noise is all but never more.


class Situation(NamedTuple):
    """What the choice of chains depends on."""

    channels: int
    fast: bool = False
    depth: int = 1  # Planes that may help each other.
    correlated: bool = False  # Whether the noise needs a pyramid,
    coarse: bool = False  # and whether this is one of its smaller scales.

    @property
    def finish(self) -> str:
        """The name of the chain that `learn` trains for this."""
        return "finish" + "_volume" * (self.depth > 1) + "_correlated" * self.correlated


@dataclass(frozen=True)
class Route:
    """A chain on each plane by itself, and then further chains and steps with similar patches."""

    first: Chain
    further: tuple[Chain | Grouping, ...]
    stride: int = TUNED_STRIDE

    def __call__(self, tile: Array) -> Array:
        """Denoise an (H, W, C) or (D, H, W, C) tile whose noise has deviation 1."""
        noisy = tile.reshape(-1, *tile.shape[-3:])
        change = self.estimate(noisy) - noisy
        return tile + (change * _trust(change)).reshape(tile.shape)

    def estimate(self, noisy: Array) -> Array:
        """Return what the last pass makes of a (D, H, W, C) block."""
        estimate = run_chain(self.first, noisy, noisy, self.stride)
        for step in self.further:
            if isinstance(step, Grouping):
                estimate = with_similar(step, noisy, estimate)
            elif step.patch.planes <= len(noisy):
                estimate = run_chain(step, noisy, estimate, self.stride)
        return estimate


def route(dictionary: Dictionary, situation: Situation, stride: int = TUNED_STRIDE) -> Route:
    """Choose among the chains that the dictionary has."""
    chains, groupings = read_chains(dictionary), read_groupings(dictionary)
    channels, fast, depth, correlated, coarse = situation
    first = "coarse" if coarse else "camera"
    if not (correlated and channels == 3 and first in chains):
        first = "main"
    across = [n for n in ("volume", "pair") if n in chains and chains[n].patch.planes <= depth][:1]
    further: list[Chain | Grouping] = [shortened(chains, n) if fast else chains[n] for n in across]
    # Correlated noise would make patches look alike that are not.
    similar = "similar_volume" if across else "similar"
    if similar in groupings and not (fast or correlated):
        further.append(groupings[similar])
    if situation.finish in chains and not coarse:
        further.append(chains[situation.finish])
    return Route(
        shortened(chains, first) if fast or across else chains[first], tuple(further), stride
    )


def _trust(change: Array) -> Array:
    """Return how much of a (D, H, W, C) change to make.

    Gains never quite reach 1, so contrast far beyond that of training leaks into the change. Where
    more is removed than noise could be, the change fades out.
    """
    _, height, width, _ = change.shape
    energy = np.pad(change**2, [(0, 0), (0, -height % CELL), (0, -width % CELL), (0, 0)])
    for _ in range(2):
        energy = energy.reshape(len(energy), -1, CELL, *energy.shape[2:]).mean(axis=2)
        energy = energy.swapaxes(1, 2)
    trust = (MOST_ENERGY / np.maximum(energy, MOST_ENERGY)).astype(np.float32)
    return trust.repeat(CELL, 1).repeat(CELL, 2)[:, :height, :width]
