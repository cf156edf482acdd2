"""The pictures that a comparison scores, and which of them it holds out from learning."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from denoise.errors import DenoiseError
from denoise.io import Image, read_all
from denoise.learning.training_set import full_scale
from denoise.learning.twins import Twins
from denoise.noise.samples import is_grey
from denoise.pipeline.blocks import planes_of
from denoise.pipeline.gaps import filled

HELD_OUT = 0.25  # On ORL this gives the usual split: subjects 1–30 to learn, 31–40 to test.


class Label(NamedTuple):
    """All that is remembered of a case while its pixels are not in memory."""

    name: str
    file: str
    digest: int
    channels: int
    peak: float


@dataclass(frozen=True)
class Case:
    """One clean (H, W, C) plane and, unless noise is to be simulated, its noisy twin."""

    label: Label
    clean: NDArray[Any]
    noisy: NDArray[Any] | None


def read_cases(paths: Sequence[Path], reference: Path | None = None) -> Iterator[Case]:
    """Read every plane of every image. With a `reference`, `paths` are its noisy twins."""
    twins = Twins(reference) if reference else None
    for file, image in _read_distinctly(paths):
        planes = _planes(image)
        twin = twins.of(image) if twins else image
        peak = full_scale(twin.pixels)
        for index, (plane, clean) in enumerate(zip(planes, _planes(twin), strict=True)):
            name = file if len(planes) == 1 else f"{file}, plane {index + 1}"
            if not (np.isfinite(plane).any() and np.isfinite(clean).any()):
                raise DenoiseError(f"{name}: every pixel is missing, so there is nothing to score.")
            if is_grey(plane) and is_grey(clean):
                plane, clean = plane[..., :1], clean[..., :1]
            clean = filled(clean)
            digest = int.from_bytes(hashlib.sha256(clean.astype("<f4").tobytes()).digest()[:16])
            label = Label(name, file, digest, clean.shape[2], peak)
            yield Case(label, clean, filled(plane) if reference else None)


def hold_out(labels: Sequence[Label]) -> list[bool]:
    """Choose the cases to test on: the last quarter of the folders, or else of the files."""
    groups = [folder_of(label) for label in labels]
    if len(set(groups)) == 1:
        groups = [label.file for label in labels]
    distinct = list(dict.fromkeys(groups))
    held = set(distinct[-max(1, round(HELD_OUT * len(distinct))) :])
    return [group in held for group in groups]


def folder_of(label: Label) -> str:
    """The subject, in a set that has a folder for each."""
    return str(PurePosixPath(label.file).parent)


def _read_distinctly(paths: Sequence[Path]) -> Iterator[tuple[str, Image]]:
    """Name each image from the deepest folder that all the paths share."""
    places = [path.absolute() for path in paths]
    levels = zip(*(place.parts for place in places), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    for path, place in zip(paths, places, strict=True):
        for image in read_all(path):
            folder = place.parts[shared : -1 if place.name == image.name else None]
            yield "/".join([*folder, image.name]), image


def _planes(image: Image) -> list[NDArray[Any]]:
    return [plane for group in planes_of(image) for plane in group]
