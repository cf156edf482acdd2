"""Synthetic training pictures: overlapping shapes filled with ramps, gratings and photographs.

A few photographs hold too few sharp edges and regular patterns to learn them from.
"""

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates


def dead_leaves(
    photographs: list[np.ndarray], size: int, rng: np.random.Generator, n_shapes: int = 120
) -> np.ndarray:
    """Return a (size, size, 3) picture on the 0-255 scale, coloured from the photographs."""
    palette = photographs[rng.integers(len(photographs))].reshape(-1, 3)
    canvas = np.zeros((size, size, 3), np.float32) + palette.mean(axis=0)
    radii = np.sort(size / 50 / rng.uniform(0.001, 1, n_shapes) ** 0.65)[::-1]
    radii[:10] = size * rng.uniform(0.2, 0.5, 10)
    for radius in radii:
        centre = rng.uniform(0, size, 2)
        box = tuple(
            slice(max(int(c - 2 * radius), 0), min(int(c + 2 * radius), size)) for c in centre
        )
        y, x = (np.mgrid[box] - centre[:, None, None]).astype(np.float32)
        angle = rng.uniform(0, np.pi) if rng.random() < 0.7 else rng.normal(0, 0.03)
        u, v = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
        colour = palette[rng.integers(len(palette))] + rng.normal(0, 25) + rng.normal(0, 6, 3)
        cover = np.clip(0.5 - _outside(u, v, radius, rng) / rng.choice([1, 1, 1.5, 3]), 0, 1)
        fill = colour + _shading(u, v, radius, photographs, rng)
        canvas[box] += cover[..., None] * (fill - canvas[box])
    blur = rng.uniform(0.2, 0.7)
    grain = rng.normal(0, rng.uniform(0, 3), (size, size, 1))
    return (gaussian_filter(canvas, (blur, blur, 0)) + grain).astype(np.float32)


def _outside(u: np.ndarray, v: np.ndarray, radius: float, rng: np.random.Generator) -> np.ndarray:
    """Return the distance in pixels beyond the edge of a random ellipse, box or thin bar."""
    kind, aspect = rng.random(), rng.uniform(0.3, 1)
    if kind < 0.45:
        return (np.hypot(u, v / aspect) - radius) * aspect**0.5
    width = radius * aspect if kind < 0.8 else rng.uniform(0.4, 2.5)
    return np.maximum(abs(u) - 1.6 * radius, abs(v) - width)


def _shading(
    u: np.ndarray,
    v: np.ndarray,
    radius: float,
    photographs: list[np.ndarray],
    rng: np.random.Generator,
) -> np.ndarray:
    """Return a ramp, often with a bent grating, a lattice or a piece of a photograph on it."""
    shade = (rng.normal(0, 12, 2) @ np.stack([u, v], axis=1) / radius)[..., None]
    kind = rng.random()
    if kind < 0.35:
        bend = rng.normal(0, 0.15, 3) / max(radius, 20)
        period = 2.5 * 7 ** rng.random() ** 1.4
        wave = np.sin(
            2 * np.pi / period * (v + bend[0] * u * u + bend[1] * u * v + bend[2] * v * v)
        )
        if rng.random() < 0.3:
            cross = np.sin(2 * np.pi / period * rng.uniform(0.4, 1.1) * u)
            wave = wave * cross if rng.random() < 0.5 else np.maximum(wave, cross)
        if period > 6:
            wave = np.tanh(rng.uniform(0.5, period / 3) * (wave + rng.uniform(-0.7, 0.7)))
        return shade + wave[..., None] * 5 * 11 ** rng.random() * rng.normal(1, 0.12, 3)
    if kind < 0.7:
        photograph = photographs[rng.integers(len(photographs))]
        where = np.stack([u, v]) * rng.uniform(0.7, 1.3) + rng.uniform(0, 500, (2, 1, 1))
        planes = np.moveaxis(photograph, -1, 0)
        piece = np.dstack([map_coordinates(p, where, order=1, mode="mirror") for p in planes])
        return shade + piece - piece.mean(axis=(0, 1))
    return shade
