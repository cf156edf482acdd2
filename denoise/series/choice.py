"""Choose between atoms, the 3-D layers and both, by how well each does on a sample.

No truth is needed. Adding made noise to the sample, and taking a multiple of it away, gives two
copies whose noise is independent. The first is denoised and scored against the second
(recorrupted-to-recorrupted: Pang, Zheng, Quan and Ji, 2021).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denoise.series.images import denoise_images
from denoise.series.method import Method, by_atoms, by_layers
from denoise.series.noise import SHORTEST
from denoise.series.preparation import Prepared

Array = NDArray[np.float32]

ADDED = 0.5  # The made noise, in σ.
LAYER_PLANES = 16  # The layers are tried on so many.
HIGHEST_RANK = 0.45  # Beyond this share of the planes, picture and noise cannot be told apart.
MOST_SHARED = 0.2  # Of the noise, between neighbouring planes. With more, it passes for atoms.
# The layers take ten times as long as atoms. So beyond this many planes they are used only if
# they deserve surely more than the second weight, and otherwise more than the first.
FEW, SLIGHT, WORTHWHILE = 64, 0.25, 0.4
SURE = 2  # Standard errors.


class Choice(NamedTuple):
    method: Method
    n_atoms: float  # That describe a pixel of the sample.
    wins: bool  # Whether it beats the engine alone,
    holds: bool  # and whether it is at least not surely worse.


def choose(sample: Prepared, method: Method, is_ordered: bool) -> Choice:
    """Return the best way along the axis. The layers need an axis that `is_ordered`, as time is."""
    noise = sample.noise
    even = noise.forward(sample.planes)
    made = np.random.default_rng(0).standard_normal(even.shape, np.float32)
    scale = (1 + ADDED**2) ** -0.5
    noisy, target = scale * (even + ADDED * made), scale * (even - made / ADDED)
    known = ~sample.replaced

    hasty = replace(method, flat=method.quick)
    ways = [replace(hasty, whole_field=whole_field) for whole_field in (False, True)]
    results = [by_atoms(noisy, noise, way) for way in ways]
    errors = [(clean - target) * known for clean, _ in results]
    best = int(len(even) < SHORTEST or _lead(errors[1], errors[0]) > SURE)
    method, n_atoms = replace(method, whole_field=bool(best)), results[best][1]

    some = slice(max(len(even) - LAYER_PLANES, 0) // 2, (len(even) + LAYER_PLANES) // 2)
    error, target, known = errors[best][some], target[some], known[some]
    blend = error
    rivals = [np.stack([denoise_images(each, hasty.across_slices(each)) for each in noisy[some]])]
    if is_ordered:
        step = (by_layers(noisy, noise, hasty, some) - target) * known - error
        weight, doubt = _best_weight(error, step)
        if weight > SLIGHT:
            stacks = noisy[some].swapaxes(0, 1)
            rivals.append(np.stack([denoise_images(each, method.deep) for each in stacks], axis=1))
            if len(even) <= FEW or weight - SURE * doubt > WORTHWHILE:
                method, blend = replace(method, layers=round(weight, 1)), error + weight * step

    if noise.rank > HIGHEST_RANK or noise.shared > MOST_SHARED:
        return Choice(method, n_atoms, False, False)
    others = [(rival - target) * known for rival in rivals]
    lead = min(_lead(blend, other) for other in others)
    # A tie goes to atoms alone, which are faster, but not to a blend.
    return Choice(method, n_atoms, lead > (1 if method.layers else -1), lead > -SURE)


def _lead(error: Array, other: Array) -> float:
    """Return by how many standard errors the squared error is smaller than the other."""
    gains = ((other - error) * (other + error)).astype(np.float64)
    return float(gains.sum() / max(gains.std() * gains.size**0.5, 1e-9))


def _best_weight(error: Array, step: Array) -> tuple[float, float]:
    """Return the share of the step that leaves the least error, and that share's standard error."""
    length = max(float(np.linalg.norm(step)), 1e-9)
    return min(float(-np.vdot(error, step)) / length**2, 1.0), float(error.std()) / length
