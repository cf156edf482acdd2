"""The pictures that a comparison scores, and which of them it holds out from learning."""

import hashlib
import os
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile, zip_longest
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from denoise.errors import DenoiseError
from denoise.io.image import Image
from denoise.io.sets import read_originals
from denoise.learning.references import References
from denoise.learning.samples import clean_axis, full_scale
from denoise.noise.samples import is_grey
from denoise.pipeline.analysis.image import analyse
from denoise.pipeline.settings import Settings
from denoise.pipeline.stages.gaps import filled
from denoise.pipeline.tiling import Group, groups

Source = Path | Image  # An image in memory has a name.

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
    """Clean (D, H, W, C) planes and, unless noise is to be simulated, their noisy versions."""

    label: Label
    clean: NDArray[Any]
    noisy: NDArray[Any] | None

    def without(self, digests: Container[int]) -> "Case":
        """The same case less these planes."""
        kept = [k for k, digest in enumerate(self.label.digests) if digest not in digests]
        label = self.label._replace(digests=tuple(self.label.digests[k] for k in kept))
        return Case(label, self.clean[kept], None if self.noisy is None else self.noisy[kept])


def as_sources(given: Any, planes: str, noun: str = "image") -> list[Source]:
    """Turn what a caller in Python gave into paths and named images, which can be read again."""
    if isinstance(given, Mapping):
        named = list(given.items())
    else:
        is_one = isinstance(given, str | os.PathLike | Image) or hasattr(given, "shape")
        items = given if isinstance(given, Iterable) and not is_one else [given]
        named = [(None, item) for item in items]
    sources: list[Source] = []
    for name, item in named:
        if isinstance(item, str | os.PathLike):
            sources.append(Path(item))
            continue
        images = [item] if isinstance(item, Image) else _images_in(item, planes == "together")
        for number, image in enumerate(images, 1):
            numbered = f"{name} {number}" if len(images) > 1 else name
            usual = image.name or f"{noun} {len(sources) + 1}"
            sources.append(replace(image, name=usual if name is None else str(numbered)))
    if not sources:
        raise DenoiseError(f"There are no {noun}s.")
    return sources


def read_cases(
    sources: Sequence[Source],
    reference: Path | Sequence[Source] | None = None,
    planes: str = "auto",
) -> Iterator[Case]:
    """Read each stack that `apply` would take together, and each other plane by itself.

    With a `reference`, `sources` are its noisy versions.
    """
    is_noisy = reference is not None
    for file, image, truth in _with_references(sources, reference):
        peak, axis = full_scale(truth.pixels), None
        if image.n_pages > 1 and planes != "apart":
            axis = (
                analyse(image, Settings(planes=planes)).axis
                if is_noisy
                else clean_axis(image, planes)
            )
        count = sum(len(group.along(axis).pages) for group in _groups(image, axis))
        kind = "plane" if axis is None else "stack"
        pairs = zip(_stacks(image, axis), _stacks(truth, axis), strict=True)
        for number, (given, clean) in enumerate(pairs, 1):
            name = file if count == 1 else f"{file}, {kind} {number}"
            if not (np.isfinite(given).any() and np.isfinite(clean).any()):
                raise DenoiseError(f"{name}: every pixel is missing, so there is nothing to score.")
            if all(map(is_grey, (*given, *clean))):
                given, clean = given[..., :1], clean[..., :1]
            clean = filled(clean)
            label = Label(name, file, tuple(map(_digest, clean)), clean.shape[3], peak)
            yield Case(label, clean, filled(given) if is_noisy else None)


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


def _images_in(item: Any, as_stack: bool) -> list[Image]:
    """An array is (..., H, W) grey, or (..., H, W, 3) RGB with an optional alpha."""
    try:
        array = np.asarray(item)
    except ValueError:
        raise DenoiseError("The rows of an image must be equally long.") from None
    if array.ndim < 2 or array.dtype.kind not in "iuf" or not array.size:
        raise DenoiseError(f"An array of {array.dtype} and shape {array.shape} is no image.")
    if np.ma.is_masked(item):
        array = item.astype(float).filled(np.nan)
    has_channels = array.ndim > 2 and array.shape[-1] in (1, 3, 4)
    array = array[..., :3] if has_channels else array[..., None]
    stack = array.reshape(-1, *array.shape[-3:])
    return [Image(stack, "ZYXS")] if as_stack else [Image(plane, "YXS") for plane in stack]


def _with_references(
    sources: Sequence[Source], reference: Path | Sequence[Source] | None
) -> Iterator[tuple[str, Image, Image]]:
    """Yield each image's name, the image, and its clean version, which may be itself."""
    if reference is None or isinstance(reference, Path):
        references = References(reference) if reference else None
        for name, image in _read_distinctly(sources):
            yield name, image, references.of(image) if references else image
        return
    for noisy, clean in zip_longest(_read_distinctly(sources), _read_distinctly(reference)):
        if noisy is None or clean is None or _size(noisy[1]) != _size(clean[1]):
            raise DenoiseError("reference must hold a clean version of each image, of its shape.")
        yield noisy[0], noisy[1], clean[1]


def _size(image: Image) -> list[tuple[int, ...]]:
    return [stack.shape for stack in _stacks(image, None)]


def _read_distinctly(sources: Sequence[Source]) -> Iterator[tuple[str, Image]]:
    """Name each file from the deepest folder that all the paths share."""
    places = [source.absolute() for source in sources if not isinstance(source, Image)]
    levels = zip(*(place.parts for place in places), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    for source in sources:
        if isinstance(source, Image):
            yield source.name, source
            continue
        place = source.absolute()
        for image in read_originals(source):
            folder = place.parts[shared : -1 if place.name == image.name else None]
            yield "/".join([*folder, image.name]), image


def _groups(image: Image, axis: int | None) -> list[Group]:
    """Channels that go together are one group, as if their axis were a stack's."""
    is_across = axis is not None and image.axes[axis] == "C"
    return groups(replace(image, axes=image.axes.replace("C", "Q")) if is_across else image)


def _stacks(image: Image, axis: int | None) -> Iterator[NDArray[Any]]:
    for group in _groups(image, axis):
        for pages in group.along(axis).pages.tolist():
            yield np.stack([image.page(number)[..., group.samples] for number in pages])


def _digest(plane: NDArray[Any]) -> int:
    return int.from_bytes(hashlib.sha256(plane.astype("<f4").tobytes()).digest()[:16])
