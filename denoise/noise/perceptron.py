"""The small fitted networks of the estimate, which tell noise from texture."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

Layers = list[tuple[Any, Any]]  # Weights and offsets.


def predict(layers: Layers, features: Any) -> Any:
    """Run a multilayer perceptron on rows of features, with NumPy's arrays or JAX's."""
    values = features
    for weights, offsets in layers[:-1]:
        values = values @ weights + offsets
        values = values * (values > 0)
    return values @ layers[-1][0] + layers[-1][1]


@cache
def load(path: Path) -> Layers:
    with np.load(path) as file:
        return [(file[f"weights{k}"], file[f"offsets{k}"]) for k in range(len(file) // 2)]


def save(path: Path, layers: Layers) -> None:
    weights = {f"weights{k}": layer[0] for k, layer in enumerate(layers)}
    offsets = {f"offsets{k}": layer[1] for k, layer in enumerate(layers)}
    np.savez_compressed(path, **weights, **offsets)
