"""Examples for fine-tuning layers: what the layers before them are given, and what they make of it.

They come from clean pictures with noise added, from reference pairs, or from noisy pictures
alone. Each goes the way that `apply` takes, and is computed once, so a step costs only new layers.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, cycle

import numpy as np
from scipy.ndimage import gaussian_filter

from denoise.colour import to_opponent
from denoise.engines import Engine
from denoise.engines.products import Array
from denoise.learning.crops import in_decibels
from denoise.learning.training import Example
from denoise.pipeline.plan import Plan
from denoise.pipeline.pyramid import finest_scale, shrinkage, trim
from denoise.pipeline.run import engine_units
from denoise.pipeline.stages.border import with_margin

MARGIN = 8  # Half of `apply`'s: what it lets in of the border matters nothing to training.
ADDED = 0.5  # Fresh noise, as a multiple of the picture's own; Pang et al.'s choice.
SPECTRUM_BLUR = 1 / 64  # In cycles a pixel: enough to even out a periodogram.

Box = tuple[slice, slice, slice]


def run_to_the_end(engine: Engine, levels: Array, noisy: Array, target: Array) -> Example:
    """Denoise stabilised (D, H, W, C) pixels; the example is in the finest scale's units."""
    centre, whole = noisy.mean(axis=(0, 1, 2)), (slice(0, noisy.shape[1]), slice(0, noisy.shape[2]))
    padded = with_margin(noisy - centre, whole, MARGIN * shrinkage(levels), shrinkage(levels))
    fine = finest_scale(padded, levels, engine, MARGIN)
    inside = np.s_[:, : noisy.shape[1], : noisy.shape[2]]
    fine, estimate = (trim(block, MARGIN)[inside].copy() for block in (fine, engine(fine)))
    return in_decibels(fine, estimate, (target - centre) / levels[0])


def from_clean(engine: Engine, clean: Array, sigma: float, rng: np.random.Generator) -> Example:
    """Add white noise."""
    target = to_opponent(clean) / np.float32(sigma)
    noisy = target + rng.standard_normal(target.shape, np.float32)
    return run_to_the_end(engine, np.ones((1, clean.shape[3]), np.float32), noisy, target)


def from_pairs(plan: Plan, noisy: Array, clean: Array) -> Example:
    y = engine_units(plan, noisy)
    return run_to_the_end(plan.engine, plan.levels, y, expected(y, engine_units(plan, clean)))


def expected(noisy: Array, clean: Array) -> Array:
    """Return the mean of many shots, which a tone curve and clipping move away from `clean`.

    Layers cannot see brightness, so they would learn that shift badly. It is a function of the
    colour, here a cubic.
    """
    colours = clean.reshape(-1, clean.shape[-1]).astype(float)
    colours = (colours - colours.mean(axis=0)) / (colours.std(axis=0) + 1)
    factors = [np.ones(len(colours)), *colours.T]
    terms = np.array([a * b * c for a, b, c in combinations_with_replacement(factors, 3)])
    moments = terms @ terms.T + 1e-3 * len(colours) * np.eye(len(terms))
    weights = np.linalg.solve(moments, terms @ (noisy - clean).reshape(colours.shape))
    return clean + (terms.T @ weights).reshape(clean.shape).astype(np.float32)


def from_noisy(plan: Plan, noisy: Array, rng: np.random.Generator) -> list[Example]:
    """Make two examples whose targets are noisy too, but independently of their inputs.

    With e fresh noise like that of y, y + e/2 and y − 2e share no noise (Pang et al.,
    "Recorrupted-to-Recorrupted", 2021). The second example takes −e, so that in the sum of the two
    gradients the large 2e all but cancels.
    """
    y = engine_units(plan, noisy)
    fresh, levels = _noise_like(plan, y, rng), plan.levels * np.float32(np.hypot(1, ADDED))
    pair = [
        run_to_the_end(plan.engine, levels, y + ADDED * e, y - e / ADDED) for e in (fresh, -fresh)
    ]
    return [example._replace(weight=np.ones((), np.float32)) for example in pair]


def _noise_like(plan: Plan, y: Array, rng: np.random.Generator) -> Array:
    """Return white noise at the estimated levels, or noise with the spectrum of what is removed."""
    white = rng.standard_normal(y.shape, np.float32)
    if not plan.noise.is_correlated:
        return white * plan.levels[0]
    example = run_to_the_end(plan.engine, plan.levels, y, y)
    removed = (example.target - example.estimate) * plan.levels[0]
    power = np.mean(abs(np.fft.fft2(removed, axes=(1, 2), norm="ortho")) ** 2, axis=0)
    power = gaussian_filter(power, [*np.multiply(SPECTRUM_BLUR, y.shape[1:3]), 0], mode="wrap")
    shaped = np.fft.ifft2(np.fft.fft2(white, axes=(1, 2)) * np.sqrt(power), axes=(1, 2))
    return shaped.real.astype(np.float32)


def windows(
    shapes: Sequence[tuple[int, ...]],
    limits: tuple[int, int],
    pixels: float,
    rng: np.random.Generator,
) -> Iterator[tuple[int, Box]]:
    """Go round samples of these shapes, choosing so many `pixels` in boxes of (planes, side)."""
    most = (limits[0], limits[1], limits[1])
    for index in cycle(rng.permutation(len(shapes))):
        if pixels <= 0:
            return
        sizes = np.minimum(shapes[index][:3], most)
        # Boxes may be drawn beyond the edge and pushed back, or the edge would seldom be seen.
        starts = (rng.integers(shapes[index][:3]) - sizes // 2).clip(0, shapes[index][:3] - sizes)
        planes, rows, columns = (slice(at, at + n) for at, n in zip(starts, sizes, strict=True))
        yield int(index), (planes, rows, columns)
        pixels -= sizes.prod()
