"""Examples and first weights for the passes whose atoms span several planes."""

import numpy as np

import blotless
from building.clips import clip
from building.pictures import LUMA
from denoise.colour import to_opponent
from denoise.engines.layout import Patch
from denoise.engines.passes import Chain, mean_free, run_chain
from denoise.learning.atoms import deep_atoms
from denoise.learning.crops import draw_sigma, in_decibels
from denoise.learning.start import threshold_passes
from denoise.learning.training import Example

SIDE, MARGIN = 80, 6
COLOUR_SHARE = 0.08  # Of the films. Each gives three examples.


def stack_examples(
    depth: int, count: int, before: dict[int, Chain], rng: np.random.Generator
) -> list[Example]:
    """Make noisy stacks, and estimate each plane with the passes that run `before`, by channels."""
    examples = []
    while len(examples) < count:
        sigma = draw_sigma(rng)
        clean = clip((depth, SIDE, SIDE), sigma, rng)
        if clean.shape[3] == 3:
            clean = to_opponent(clean) if rng.random() < COLOUR_SHARE else clean @ LUMA
        clean = (clean - clean.mean(axis=(0, 1, 2))) / sigma
        noisy = clean + rng.standard_normal(clean.shape, np.float32)
        estimate = run_chain(before[clean.shape[3]], noisy, noisy)
        for channel in range(clean.shape[3]):
            inside = np.s_[:, MARGIN:-MARGIN, MARGIN:-MARGIN, channel : channel + 1]
            blocks = (block[inside].copy() for block in (noisy, estimate, clean))
            examples.append(in_decibels(*blocks))
    return examples


def first_weights(examples: list[Example], patch: Patch, n_passes: int, width: int) -> Chain:
    """Learn atoms with BLOTLESS from the clean stacks, and make passes of them."""
    atoms = deep_atoms([example.target for example in examples], patch, 2 * width, "blotless")
    return threshold_passes(atoms, patch, n_passes, width, following=True)
