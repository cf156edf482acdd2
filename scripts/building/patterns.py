"""Made training pictures of kinds that photographs lack: print, lattices, spots and filaments.

Each function returns a grey (size, size) picture from about 0 to 1.
"""

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter, map_coordinates

FINE = 3  # Shapes are drawn this much larger, and shrunk.


def print_(size: int, rng: np.random.Generator) -> np.ndarray:
    """Lines of random letters, stretched and slanted."""
    height = 7 * 5 ** rng.random() * FINE
    canvas = Image.new("L", (2 * size * FINE, size * FINE))
    draw, font = ImageDraw.Draw(canvas), ImageFont.load_default(height)
    letters = list(string.ascii_lowercase * 4 + string.ascii_uppercase + string.digits + " " * 24)
    bold = int(rng.random() < 0.3) * round(height / 30)
    for top in np.arange(0, canvas.height, height * rng.uniform(1.1, 1.8)):
        line = "".join(rng.choice(letters, int(2.2 * canvas.width / height)))
        draw.text((0, top), line, 255, font, stroke_width=bold)
    slant, tilt = rng.choice([0, 0, 0.2]), rng.choice([0, rng.normal(0, 0.05)])
    warp = (rng.uniform(0.8, 1.3), slant, 0, tilt, 1, 0)
    canvas = canvas.transform((size * FINE,) * 2, Image.AFFINE, warp, Image.BILINEAR)
    return np.asarray(canvas.reduce(FINE), np.float32) / 255


def lattice(size: int, rng: np.random.Generator) -> np.ndarray:
    """A cell of boxes or blobs, repeated and seen in perspective: windows, weaves and crystals."""
    cell = gaussian_filter(rng.normal(size=(32, 32)), rng.uniform(3, 7), mode="wrap")
    cell = (cell - cell.min()) / np.ptp(cell) * rng.choice([0.15, 1])
    for _ in range(rng.choice([0, 1, 2, 4])):
        (top, left), (tall, wide) = rng.integers(0, 24, 2), rng.integers(2, 40, 2)
        cell[top : top + tall, left : left + wide] = rng.random()
    y, x = np.mgrid[: size * FINE, : size * FINE] / (size * FINE) - 0.5
    angle = rng.uniform(0, np.pi) if rng.random() < 0.6 else 0
    distance = 1 + np.clip(rng.normal(0, 0.3, 2), -0.7, 0.7) @ np.stack([y, x], axis=1)
    u, v = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    repeats = size / (4 * 9 ** rng.random() * rng.uniform(0.7, 1.4, 2))
    where = np.stack([repeats[0] * u, repeats[1] * (v + rng.normal(0, 0.3) * u)]) / distance
    fine = map_coordinates(cell, 32 * where, order=1, mode="grid-wrap")
    if rng.random() < 0.5:  # No two cells are quite alike.
        row, column = np.floor(where).astype(int) % 64
        fine *= rng.normal(1, 0.15, (64, 64))[row, column]
    return fine.reshape(size, FINE, size, FINE).mean(axis=(1, 3))


def spots(size: int, rng: np.random.Generator) -> np.ndarray:
    """Stars or beads of unequal brightness, on a faint haze."""
    points, count = np.zeros((size, size)), int(size**2 / (60 * 40 ** rng.random()))
    points[*rng.integers(size, size=(2, count))] = rng.lognormal(0, 0.8, count)
    return _with_haze(gaussian_filter(points, 0.6 * 4 ** rng.random()), rng)


def filaments(size: int, rng: np.random.Generator) -> np.ndarray:
    """Thin threads that wander and cross."""
    threads, steps = np.zeros((size, size)), 4 * size
    for _ in range(int(6 * 12 ** rng.random())):
        angles = rng.uniform(0, 2 * np.pi) + rng.normal(0, 0.04 * rng.random(), steps).cumsum()
        path = rng.uniform(0, size, (2, 1)) + np.cumsum([np.sin(angles), np.cos(angles)], 1) / 4
        np.add.at(threads, tuple(path.astype(int) % size), rng.lognormal(0, 0.5))
    return _with_haze(gaussian_filter(threads, 0.7 * 2.5 ** rng.random()), rng)


def _with_haze(picture: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    haze = gaussian_filter(picture, 8)
    return picture / np.percentile(picture, 99.8) + 0.3 * rng.random() * haze / haze.max()


def coloured(picture: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Paint a pattern between two colours, on the 0-255 scale, with a little blur and grain."""
    ink = 255 * 0.15 ** rng.random() ** 2 * rng.choice([1, -1])
    ink = ink * rng.normal(1, rng.choice([0.03, 0.3]), 3)
    soft = gaussian_filter(picture, rng.uniform(0, 0.6))[..., None]
    grain = rng.normal(0, rng.uniform(0, 2), soft.shape)
    return (np.maximum(-ink, 0) + ink * soft + grain).clip(0, 300).astype(np.float32)
