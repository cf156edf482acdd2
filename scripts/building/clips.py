"""Made stacks: photographs that drift and hide each other, and three-dimensional random fields.

Each function returns (depth, side, side, C) planes on the 0-255 scale.
"""

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter, map_coordinates

from building import pictures

Shape = tuple[int, int, int]


def scene(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    """A film, in RGB: a background, and up to three cut-outs that move in their own ways."""
    film = _moving(_still(shape, rng), _path(shape, rng, still=0.4))
    for _ in range(rng.choice([0, 0, 1, 1, 2, 3])):
        picture = _still(shape, rng)
        outline = _field(picture.shape[:2], rng.uniform(4, 20), rng) - rng.uniform(0, 1.2)
        cover = (outline * rng.uniform(8, 40)).clip(0, 1)
        layer = _moving(np.dstack([picture, cover]), _path(shape, rng, still=0.1))
        film += layer[..., 3:] * (layer[..., :3] - film)
    # Real footage has a grain and a flicker of its own, that no other frame shares.
    grain = _field(shape, (0, *[rng.uniform(0.4, 1.2)] * 2), rng)[..., None]
    return film + rng.choice([0, 3 * rng.random()]) * grain


def album(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    """A film with cuts, or pictures that have nothing in common."""
    cuts = np.flatnonzero(rng.random(shape[0] - 1) < rng.choice([0.15, 1])) + 1
    return np.concatenate([scene((n, *shape[1:]), rng) for n in np.diff([0, *cuts, shape[0]])])


def tissue(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    """Folded layers and bodies of several greys, with a texture, as a scanner sees them."""
    size, stretch = 1.5 * 7 ** rng.random(), np.array([4 ** rng.uniform(-1, 0.7), 1, 1])
    volume = np.zeros(shape, np.float32)
    for layer in range(rng.integers(1, 4)):
        scale = size * rng.uniform(0.5, 2)
        field = _field(shape, scale * stretch, rng)
        field += 0.4 * rng.random() * _field(shape, scale * stretch / 3, rng)
        steps = np.sort(rng.normal(0, 1, rng.integers(1, 5)))
        edges = (steps[:, None] + np.array([-1, 1]) * rng.uniform(0.2, 0.7) / scale).ravel()
        greys = rng.uniform(0, 220, len(steps) + 1).repeat(2)[1:-1]
        cover = (_field(shape, 2 * size * stretch, rng) * size).clip(0, 1) if layer else 1
        volume += cover * (np.interp(field, np.sort(edges), greys) - volume)
    for scale in (0.5, 1, 2.5):
        texture = _field(shape, scale * rng.uniform(0.7, 1.4) * stretch, rng)
        volume += 9 * rng.random() ** 2 * texture * (0.3 + volume / 120)
    return gaussian_filter(volume, rng.uniform(0, 1) ** 2 * np.minimum(stretch, 2))[..., None]


def specimen(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    """Beads and threads in a haze, as a microscope sees them. In time, a thread is a spot."""
    volume, count = np.zeros(shape, np.float32), int(3 * 100 ** rng.random())
    volume[*rng.integers(shape, size=(count, 3)).T] = rng.lognormal(1, 0.7, count)
    for _ in range(rng.choice([0, 5, 20, 60])):
        headings = rng.normal(0, 1, 3) + rng.normal(0, 0.06, (200, 3)).cumsum(axis=0)
        steps = 0.4 * headings / np.linalg.norm(headings, axis=1, keepdims=True)
        path = (rng.uniform(0, shape) + steps.cumsum(axis=0)).astype(int) % shape
        np.add.at(volume, tuple(path.T), 0.4 * rng.lognormal(0, 0.5))
    blur = 0.7 * 3.5 ** rng.random()
    volume = gaussian_filter(volume, (blur * 3 ** rng.uniform(-1.2, 1), blur, blur))
    volume += rng.uniform(0, 2) * gaussian_filter(volume, (3, 6, 6))
    return (volume * rng.uniform(60, 255) / np.percentile(volume, 99.9))[..., None]


KINDS = {scene: 0.53, album: 0.04, tissue: 0.31, specimen: 0.12}  # and their shares


def clip(shape: Shape, sigma: float, rng: np.random.Generator) -> np.ndarray:
    """Return a stack of any kind. Some bleach or flicker, and in some, spots flash."""
    stack = rng.choice(list(KINDS), p=list(KINDS.values()))(shape, rng)
    if rng.random() < 0.2:
        drift = rng.normal(0, 0.04) * np.arange(shape[0]) + rng.normal(
            0, 0.03 * rng.random(), shape[0]
        )
        stack = stack * np.exp(drift - drift.max())[:, None, None, None]
    if rng.random() < 0.3:
        y, x = np.indices(shape[1:])
        for _ in range(rng.integers(3, 4 * shape[0])):
            plane, top, left = rng.uniform(0, shape)
            spot = np.exp(-((y - top) ** 2 + (x - left) ** 2) / (2 * rng.uniform(0.9, 3) ** 2))
            stack[int(plane)] += sigma * rng.uniform(3.5, 9) * spot[..., None]
    return stack.astype(np.float32)


def _field(shape: tuple[int, ...], blur: object, rng: np.random.Generator) -> np.ndarray:
    field = gaussian_filter(rng.standard_normal(shape, np.float32), blur, mode="wrap", truncate=3)
    return (field - field.mean()) / field.std()


def _still(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    return pictures.piece(pictures.pictures(), shape[1] + 48, rng)


def _path(shape: Shape, rng: np.random.Generator, still: float) -> np.ndarray:
    """Return where each pixel of each frame looks, from the picture's centre."""
    depth, side, _ = shape
    places = (np.indices((side, side)) - side // 2)[:, None].astype(np.float32)
    if rng.random() < still:
        return places.repeat(depth, axis=1)
    speed = 0.08 * 50 ** rng.random()
    velocity = rng.normal(0, 1, (2, 1)) + rng.choice([0.1, 0.6]) * rng.normal(0, 1, (2, depth))
    shift = speed * velocity.cumsum(axis=1)
    turning = np.tensordot(rng.normal(0, 0.5 * speed / side, (2, 2)), places, 1)
    times = np.arange(depth)[:, None, None] - depth / 2
    return places + (shift - shift.mean(axis=1, keepdims=True))[..., None, None] + times * turning


def _moving(picture: np.ndarray, path: np.ndarray) -> np.ndarray:
    where = path + len(picture) // 2
    planes = np.moveaxis(picture, -1, 0)
    # Interpolating a picture enlarged by cubics blurs little, and is faster than cubics throughout.
    larger = (
        np.asarray(Image.fromarray(p).resize([3 * len(p)] * 2, Image.BICUBIC)) for p in planes
    )
    return np.stack([map_coordinates(p, 3 * where + 1, order=1, mode="mirror") for p in larger], -1)
