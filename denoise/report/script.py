"""Pages in an invented script: a kind of image that no built-in dictionary has seen."""

import numpy as np
import PIL.Image
import PIL.ImageDraw
from numpy.typing import NDArray

N_LETTERS, STROKES = 8, 4
HEIGHT, WIDTH = 9, 7  # Of a letter, in pixels.
LINE, SPACE = 12, 4  # Pixels from line to line, and between words.
WORD = (2, 6)  # Letters.
PAPER, INK = 215, 45
FINE = 8  # Letters are drawn so many times as large, and shrunk for smooth edges.
PEN = 1  # Pixels.


def invent_letters(rng: np.random.Generator) -> list[NDArray[np.float64]]:
    """Return each letter's ink, from 0 to 1: a line that joins a few points of a 3×3 grid."""
    grid = np.argwhere(np.ones((3, 3))) / 2 * (WIDTH - 3, HEIGHT - 1) + PEN / 2
    letters = []
    for _ in range(N_LETTERS):
        sheet = PIL.Image.new("L", (FINE * WIDTH, FINE * HEIGHT))
        points = FINE * rng.permutation(grid)[: STROKES + 1]
        PIL.ImageDraw.Draw(sheet).line(points.ravel().tolist(), 255, FINE * PEN, "curve")
        letters.append(np.asarray(sheet.reduce(FINE)) / 255)
    return letters


def write_page(
    letters: list[NDArray[np.float64]], side: int, rng: np.random.Generator
) -> NDArray[np.uint8]:
    """Fill a square with lines of random words."""
    ink = np.zeros((side, side))
    for top in range(SPACE, side - HEIGHT, LINE):
        left = SPACE
        while True:
            word = np.hstack(
                [letters[k] for k in rng.integers(N_LETTERS, size=rng.integers(*WORD))]
            )
            if left + word.shape[1] > side:
                break
            ink[top : top + HEIGHT, left : left + word.shape[1]] = word
            left += word.shape[1] + SPACE
    return np.rint(PAPER + (INK - PAPER) * ink).astype(np.uint8)
