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
from denoise.series.method import Method, Prepared, by_atoms, by_layers

Array = NDArray[np.float32]

ADDED = 0.5  # The made noise, in σ.
LAYER_PLANES = 16  # The layers are tried on so many.
HIGHEST_RANK = 0.45  # Beyond this share of the planes, picture and noise cannot be told apart.
WORTHWHILE = 0.45  # The layers take ten times as long, so a smaller weight is not worth having.


class Choice(NamedTuple):
    method: Method
    n_atoms: float  # That describe a pixel of the sample.
    wins: bool  # Whether it beats the engine alone.


def choose(sample: Prepared, method: Method, is_ordered: bool) -> Choice:
    """Return the best way along the axis. The layers need an axis that `is_ordered`, as time is."""
    noise = sample.noise
    even = noise.forward(sample.planes)
    made = np.random.default_rng(0).standard_normal(even.shape, np.float32)
    scale = (1 + ADDED**2) ** -0.5
    noisy, target = scale * (even + ADDED * made), scale * (even - made / ADDED)
    known = np.ones(even.shape, bool) if sample.missing is None else ~sample.missing

    hasty = replace(method, flat=method.quick)
    ways = [replace(hasty, whole_field=whole_field) for whole_field in (False, True)]
    results = [by_atoms(noisy, noise, way) for way in ways]
    errors = [(clean - target) * known for clean, _ in results]
    best = int(_is_better(errors[1], errors[0]))
    method, n_atoms = replace(method, whole_field=bool(best)), results[best][1]

    some = slice(max(len(even) - LAYER_PLANES, 0) // 2, (len(even) + LAYER_PLANES) // 2)
    error, target, known = errors[best][some], target[some], known[some]
    rivals = [
        np.stack([denoise_images(volume, hasty.across_slices(volume)) for volume in noisy[some]])
    ]
    if is_ordered:
        step = (by_layers(noisy, noise, hasty, some) - target) * known - error
        weight = min(float(-np.vdot(error, step) / max(np.vdot(step, step), 1e-9)), 1.0)
        if weight > WORTHWHILE / 2:  # Otherwise the layers are out of the race.
            stacks = noisy[some].swapaxes(0, 1)
            rivals.append(np.stack([denoise_images(each, method.deep) for each in stacks], axis=1))
        if weight > WORTHWHILE:
            method, error = replace(method, layers=round(weight, 2)), error + weight * step
    # Atoms alone are the faster way, so a tie is theirs.
    others = [(rival - target) * known for rival in rivals]
    wins = all(
        _is_better(error, other) if method.layers else not _is_better(other, error)
        for other in others
    )
    return Choice(method, n_atoms, wins and noise.rank <= HIGHEST_RANK)


def _is_better(error: Array, other: Array) -> bool:
    """Whether the squared error is smaller than the other, by more than its standard error."""
    gains = (other - error) * (other + error)
    return bool(gains.mean(dtype=np.float64) > gains.std(dtype=np.float64) / gains.size**0.5)
