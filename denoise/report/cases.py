"""The pictures that a comparison scores, and which of them it holds out from learning."""

import hashlib
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from denoise.errors import DenoiseError
from denoise.io.image import Image
from denoise.io.sets import read_originals
from denoise.learning.training_set import clean_axis, full_scale
from denoise.learning.twins import Twins
from denoise.noise.samples import is_grey
from denoise.pipeline.analysis.image import analyse
from denoise.pipeline.settings import Settings
from denoise.pipeline.stages.gaps import filled
from denoise.pipeline.tiling import groups

HELD_OUT = 0.25  # On ORL this gives the usual split: subjects 1–30 to learn, 31–40 to test.


class Label(NamedTuple):
    """All that is remembered of a case while its pixels are not in memory."""

    name: str
    file: str
    digests: tuple[int, ...]  # One for each plane.
    channels: int
    peak: float


@dataclass(frozen=True)
class Case:
    """Clean (D, H, W, C) planes and, unless noise is to be simulated, their noisy twins."""

    label: Label
    clean: NDArray[Any]
    noisy: NDArray[Any] | None

    def without(self, digests: Container[int]) -> "Case":
        """The same case less these planes."""
        kept = [k for k, digest in enumerate(self.label.digests) if digest not in digests]
        label = self.label._replace(digests=tuple(self.label.digests[k] for k in kept))
        return Case(label, self.clean[kept], None if self.noisy is None else self.noisy[kept])


def read_cases(
    paths: Sequence[Path], reference: Path | None = None, planes: str = "auto"
) -> Iterator[Case]:
    """Read each stack that `apply` would take together, and each other plane by itself.

    With a `reference`, `paths` are its noisy twins.
    """
    twins = Twins(reference) if reference else None
    for file, image in _read_distinctly(paths):
        twin = twins.of(image) if twins else image
        peak, axis = full_scale(twin.pixels), None
        if image.n_pages > 1 and planes != "apart":
            axis = (
                analyse(image, Settings(planes=planes)).axis if twins else clean_axis(image, planes)
            )
        count = sum(len(group.along(axis).pages) for group in groups(image))
        kind = "plane" if axis is None else "stack"
        pairs = zip(_stacks(image, axis), _stacks(twin, axis), strict=True)
        for number, (given, clean) in enumerate(pairs, 1):
            name = file if count == 1 else f"{file}, {kind} {number}"
            if not (np.isfinite(given).any() and np.isfinite(clean).any()):
                raise DenoiseError(f"{name}: every pixel is missing, so there is nothing to score.")
            if all(map(is_grey, (*given, *clean))):
                given, clean = given[..., :1], clean[..., :1]
            clean = filled(clean)
            label = Label(name, file, tuple(map(_digest, clean)), clean.shape[3], peak)
            yield Case(label, clean, filled(given) if reference else None)


def hold_out(labels: Sequence[Label]) -> list[bool]:
    """Choose the cases to test on: the last quarter of the folders, or else of the files."""
    sets = [folder_of(label) for label in labels]
    if len(set(sets)) == 1:
        sets = [label.file for label in labels]
    distinct = list(dict.fromkeys(sets))
    held = set(distinct[-max(1, round(HELD_OUT * len(distinct))) :])
    return [name in held for name in sets]


def folder_of(label: Label) -> str:
    """The subject, in a set that has a folder for each."""
    return str(PurePosixPath(label.file).parent)


def _read_distinctly(paths: Sequence[Path]) -> Iterator[tuple[str, Image]]:
    """Name each image from the deepest folder that all the paths share."""
    places = [path.absolute() for path in paths]
    levels = zip(*(place.parts for place in places), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    for path, place in zip(paths, places, strict=True):
        for image in read_originals(path):
            folder = place.parts[shared : -1 if place.name == image.name else None]
            yield "/".join([*folder, image.name]), image


def _stacks(image: Image, axis: int | None) -> Iterator[NDArray[Any]]:
    for group in groups(image):
        for pages in group.along(axis).pages.tolist():
            yield np.stack([image.page(number)[..., group.samples] for number in pages])


def _digest(plane: NDArray[Any]) -> int:
    return int.from_bytes(hashlib.sha256(plane.astype("<f4").tobytes()).digest()[:16])
