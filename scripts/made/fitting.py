"""Fit a perceptron of denoise/noise/perceptron.py with AdamW. Needs JAX."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from denoise.noise.perceptron import Layers


class Recipe(NamedTuple):
    sizes: list[int]  # Of the hidden layers, and then of the result.
    steps: int
    rows: int  # In a step.
    rate: float
    decay: float
    jitter: float  # Added to the whitened features, against overfitting.


def fit(
    features: np.ndarray, truths: list[np.ndarray], loss: Callable, recipe: Recipe, seed: int
) -> Layers:
    """Minimise `loss(layers, features, *truths)`."""
    import jax

    # The features rise and fall together, and what tells noise from picture is where they do not.
    variances, axes = np.linalg.eigh(np.cov(features.T))
    centre, whitening = features.mean(axis=0), np.float32(axes / np.sqrt(variances + 1) @ axes.T)
    features = (features - centre) @ whitening
    rng = np.random.default_rng(seed)
    layers = [
        (rng.normal(0, m**-0.5, (m, n)).astype(np.float32), np.zeros(n, np.float32))
        for m, n in pairwise([features.shape[1], *recipe.sizes])
    ]

    @jax.jit
    def step(layers, mean, square, rate, *examples):
        slopes = jax.grad(loss)(layers, *examples)
        mean = jax.tree.map(lambda m, g: 0.9 * m + 0.1 * g, mean, slopes)
        square = jax.tree.map(lambda s, g: 0.99 * s + 0.01 * g * g, square, slopes)
        move = jax.tree.map(lambda m, s: m / (jax.numpy.sqrt(s) + 1e-8), mean, square)
        moved = jax.tree.map(lambda w, d: w - rate * (d + recipe.decay * w), layers, move)
        return moved, mean, square

    mean = square = jax.tree.map(np.zeros_like, layers)
    for k in range(recipe.steps):
        chosen = rng.integers(len(features), size=recipe.rows)
        rate = recipe.rate * min(k / 200, 1 - k / recipe.steps)
        jitter = recipe.jitter * rng.standard_normal((recipe.rows, len(centre)), np.float32)
        examples = features[chosen] + jitter, *(truth[chosen] for truth in truths)
        layers, mean, square = step(layers, mean, square, rate, *examples)
    (weights, offsets), *rest = jax.tree.map(np.asarray, layers)
    return [(whitening @ weights, offsets - centre @ whitening @ weights), *rest]
