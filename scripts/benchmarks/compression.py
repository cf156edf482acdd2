"""Clean pictures saved as JPEG by Pillow, and restored with no flags."""

import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import denoise.io
from benchmarks.common import load, psnr, table
from denoise.pipeline.analysis.image import analyse
from denoise.pipeline.settings import Settings
from denoise.running.memory import denoise_image

QUALITIES = (10, 20, 30, 50, 75, 90, 95)


def measure() -> list[str]:
    rows = []
    for name, pictures in {"Classic5": load("classic5", "L"), "Kodak": load("kodak")}.items():
        before, after = np.transpose(
            [_scores(pictures, quality) for quality in QUALITIES], (2, 0, 1)
        )
        rows += [
            [f"{name}, as saved", *before.mean(axis=1)],
            [f"{name}, restored", *after.mean(axis=1)],
            [f"{name}, least gain", *(after - before).min(axis=1)],
        ]
    return table(["Quality", *map(str, QUALITIES)], rows)


def _scores(pictures: list[np.ndarray], quality: int) -> list[list[float]]:
    """Each picture's PSNR as a JPEG, and as `denoise apply x.jpg -o x.png` would write it."""
    scores = []
    with tempfile.TemporaryDirectory() as scratch:
        for picture in pictures:
            Image.fromarray(picture).save(path := Path(scratch, "x.jpg"), quality=quality)
            saved = denoise.io.read(path)
            restored = denoise_image(saved, analyse(saved, Settings()))
            scores.append([psnr(picture, image.pixels) for image in (saved, restored)])
    return scores
