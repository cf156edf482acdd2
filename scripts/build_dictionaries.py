"""Rebuild a built-in dictionary: learn its atoms with BLOTLESS, then tune them.

    DENOISE_DATA=data python scripts/build_dictionaries.py grey
    DENOISE_DATA=data python scripts/build_dictionaries.py colour

Grey takes nearly three hours on one core, and colour under two. A run that is stopped resumes from
what it left in build/.
"""

import argparse
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import skimage.data
from PIL import Image
from textures import dead_leaves
from tqdm import tqdm

from benchmarks.common import BUILD, load
from denoise.dictionary import BUILTIN_FILES, Dictionary
from denoise.engines.tuned import FAST_SHARED, passes
from denoise.learning.atoms import Recipe, learn_from_planes
from denoise.learning.crops import Crops
from denoise.learning.training import Schedule, tune

PACKAGE = Path(__file__).parents[1] / "denoise" / "dictionaries"
# Public domain or CC0. The demo scores on other images of scikit-image's.
BUNDLED = ["astronaut", "brick", "grass", "gravel", "immunohistochemistry", "rocket"]
# Shrinking a photograph sharpens it and hides its own noise; enlarging mimics a soft lens.
ZOOMS = [1.5, 1, 1, 0.8, 0.65, 0.5, 0.4]
N_TEXTURES = 400
TEXTURE_SHARE = 0.4
RECIPES = {
    1: Recipe(n_atoms=256, n_patches=60_000, n_iter=20),
    3: Recipe(n_atoms=320, n_patches=60_000, n_iter=20),
}
# Fewer passes train faster, so the last ones join in a second stage.
STAGES = {
    1: [
        Schedule(steps=32_000, rate=2e-3, batch=4, n_passes=8, width=80),
        Schedule(steps=42_000, rate=1.4e-3, batch=5, n_passes=10, width=80, seed=1),
        Schedule(steps=3_500, rate=3e-4, batch=12, n_passes=10, width=80, seed=2),
    ],
    3: [
        Schedule(steps=17_000, rate=2.5e-3, batch=3, n_passes=6, width=112),
        Schedule(steps=22_000, rate=1.7e-3, batch=4, n_passes=7, width=112, seed=1),
    ],
}


def training_images(channels: int) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return the photographs at all zooms, and the synthetic textures."""
    bundled = [Image.fromarray(getattr(skimage.data, name)()).convert("RGB") for name in BUNDLED]
    originals = [*map(Image.fromarray, load("photos-cc0", "RGB")), *bundled]
    photographs = [
        np.asarray(image.resize([int(n * zoom) for n in image.size], Image.LANCZOS), np.float32)
        for image in originals
        for zoom in ZOOMS
    ]
    rng, sources = np.random.default_rng(0), [np.asarray(image, np.float32) for image in originals]
    textures = [dead_leaves(sources, 256, rng) for _ in range(N_TEXTURES)]
    if channels == 3:
        return photographs, textures
    luma = np.array([[0.299], [0.587], [0.114]], np.float32)
    return [image @ luma for image in photographs], [image @ luma for image in textures]


def deepen(dictionary: Dictionary, n_passes: int) -> Dictionary:
    """Split evenly spaced passes into two of half the effect, until there are `n_passes`."""
    found, finish = passes(dictionary), passes(dictionary, fast=True)[-1]
    places = np.linspace(FAST_SHARED, len(found), n_passes - len(found) + 2, dtype=int)[1:-1]
    for k in reversed(places):
        found[k : k + 1] = [found[k]._replace(synthesis=found[k].synthesis / 2)] * 2
    tuning = {
        f"{name}{k}": matrix.copy()
        for k, weights in enumerate([*found, finish])
        for name, matrix in weights._asdict().items()
    }
    return replace(dictionary, tuning=tuning)


def learned(photographs: list[np.ndarray], channels: int) -> Dictionary:
    plain = learn_from_planes(photographs, RECIPES[channels])
    sources = f"GB82 (CC0); scikit-image's {', '.join(BUNDLED)}; synthetic textures for tuning"
    return replace(plain, recipe=plain.recipe | {"images": sources})


def run_stage(start: Dictionary, crops: Crops, schedule: Schedule, output: Path) -> None:
    checkpoint = output.with_suffix(".checkpoint")
    with tqdm(total=schedule.steps, mininterval=10) as bar:
        tune(start, crops, schedule, checkpoint, lambda n: bar.update(n - bar.n)).save(output)
    checkpoint.unlink(missing_ok=True)


def build(channels: int) -> None:
    photographs, textures = training_images(channels)
    repeats = round(len(textures) / len(photographs) * (1 - TEXTURE_SHARE) / TEXTURE_SHARE)
    crops = Crops(photographs * repeats + textures, augment=True)
    name, stages = BUILTIN_FILES[channels], STAGES[channels]
    outputs = [BUILD.parent / f"stage{k + 1}-{name}" for k in range(len(stages))]
    BUILD.parent.mkdir(exist_ok=True)
    for k, (schedule, output) in enumerate(zip(stages, outputs, strict=True)):
        if output.exists():
            continue
        if k == 0:
            start = learned(photographs, channels)
        else:
            start = deepen(Dictionary.load(outputs[k - 1]), schedule.n_passes)
        run_stage(start, crops, schedule, output)
    shutil.copy(outputs[-1], PACKAGE / name)
    for output in outputs:
        output.unlink()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kind", choices=["grey", "colour"])
    build(1 if parser.parse_args().kind == "grey" else 3)
