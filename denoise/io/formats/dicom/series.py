"""Files of one slice each, which together are a volume."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom
from numpy.typing import NDArray

from denoise.errors import DenoiseError
from denoise.io.faults import blaming
from denoise.io.formats.dicom.reading import read_stored
from denoise.io.formats.dicom.rescale import in_common_units, in_stored_units, rescales
from denoise.io.image import Image, Series, Stream
from denoise.io.limits import Admit

# The slices of a volume agree in these. One series may hold a scout, or several echoes.
ALIKE = (
    *("SeriesInstanceUID", "Rows", "Columns", "PixelSpacing", "PhotometricInterpretation"),
    *("BitsAllocated", "BitsStored", "PixelRepresentation", "ImageType", "EchoNumbers"),
    *("PixelPaddingValue", "PixelPaddingRangeLimit"),
)
IN_TIME = ("TemporalPositionIdentifier", "AcquisitionNumber", "InstanceNumber")
SAME_PLACE = 0.01  # mm; positions are written with two or three decimals
EVEN = 0.1  # A step within this share of the usual one is the same.
MOST_STEPS = 3.5  # Slices that are more of the usual steps apart have too little in common.


class Slice(NamedTuple):
    position: float  # along the normal of its plane, in mm
    time: tuple[int, ...]
    path: Path


def find_series(paths: Sequence[Path], admit: Admit) -> list[Series]:
    """The volumes among the files of one folder. Any other file, or a damaged one, stays alone."""
    kinds = defaultdict(list)
    for path in paths:
        with suppress(DenoiseError), blaming(path):
            if placed := _place(path, admit):
                kinds[placed[0]].append(placed[1])
    found = [series for slices in kinds.values() for series in _volumes(slices)]
    return [series for series in found if len(series.paths) > 1]


def open_series(series: Series, admit: Admit) -> Image:
    """The volume, whose slices are read on demand."""

    @lru_cache(maxsize=1)
    def opened(index: int) -> Image:
        return _read(series.paths[index], admit)

    first = opened(0)
    scales = [rescales(_header(path), 1)[0] for path in series.paths]
    shape = (*series.shape, *first.pixels.shape)
    volume = replace(
        first,
        pixels=Stream(shape, first.pixels.dtype, lambda index: opened(index).pixels),
        axes=series.axes + first.axes,
        notes=series.notes + first.notes,
        metadata=replace(first.metadata, native=first.metadata.native | {"slice": opened}),
        mask=None
        if first.mask is None
        else Stream(shape, np.dtype(bool), lambda i: opened(i).mask),
    )
    return in_common_units(volume, scales)


def slices_of(volume: Image) -> Iterator[Image]:
    """Undo `open_series`: each page, with the attributes of its own file."""
    for index, page in enumerate(in_stored_units(volume).pages()):
        image = volume.metadata.native["slice"](index)
        metadata = replace(image.metadata, provenance=volume.metadata.provenance)
        yield replace(image, pixels=page.reshape(image.pixels.shape), metadata=metadata)


def _read(path: Path, admit: Admit) -> Image:
    with blaming(path), path.open("rb") as file:
        return read_stored(file, admit)


def _header(path: Path) -> Any:
    with blaming(path):
        return pydicom.dcmread(path, stop_before_pixels=True, force=True)


def _place(path: Path, admit: Admit) -> tuple[tuple, Slice] | None:
    """What kind of slice a file is, and where it lies."""
    header = _header(path)
    corner, sides = header.get("ImagePositionPatient"), header.get("ImageOrientationPatient")
    if not (corner and sides and header.get("SeriesInstanceUID")):
        return None
    if (header.get("NumberOfFrames") or 1) > 1:
        return None
    _read(path, admit)  # so that a damaged slice fails alone
    directions = np.array(sides, float).reshape(2, 3)
    position = float(np.cross(*directions) @ np.array(corner, float))
    kind = (*(str(header.get(keyword)) for keyword in ALIKE), *directions.round(2).flat)
    time = tuple(int(header.get(keyword) or 0) for keyword in IN_TIME)
    return (kind, Slice(position, time, path)) if np.isfinite(position) else None


def _volumes(slices: list[Slice]) -> Iterator[Series]:
    """Where every position was scanned equally often, the repeats are an axis of time."""
    places: list[list[Slice]] = []
    for each in sorted(slices):
        if not places or each.position - places[-1][0].position > SAME_PLACE:
            places.append([])
        places[-1].append(each)
    places = [sorted(place, key=lambda each: each.time) for place in places]
    if len({len(place) for place in places}) == 1:
        yield from _runs(places)
        return
    for repeat in zip_longest(*places):
        yield from _runs([[each] for each in repeat if each])


def _runs(places: list[list[Slice]]) -> Iterator[Series]:
    """Cut a volume at its wide gaps."""
    steps = np.diff([place[0].position for place in places])
    usual = float(np.sort(steps)[(len(steps) - 1) // 2]) if len(steps) else 0.0
    # Where the slices go from thin to thick, the steps on one side of a gap are as wide as it is.
    beside = np.maximum(np.r_[0, steps[:-1]], np.r_[steps[1:], 0]).clip(usual)[: len(steps)]
    cuts = np.flatnonzero(steps > MOST_STEPS * beside) + 1
    for start, stop in zip([0, *cuts], [*cuts, len(places)], strict=True):
        run, notes = places[start:stop], tuple(_on_spacing(steps[start : stop - 1], usual))
        if len(cuts):
            notes += (f"its series has wide gaps, so it is denoised in {len(cuts) + 1} parts",)
        sizes = {axis: n for axis, n in {"T": len(run[0]), "Z": len(run)}.items() if n > 1}
        paths = tuple(each.path for repeat in zip(*run, strict=True) for each in repeat)
        yield Series(paths, "".join(sizes), tuple(sizes.values()), notes)


def _on_spacing(steps: NDArray, usual: float) -> Iterator[str]:
    counts = steps / usual
    if np.allclose(counts, 1, atol=EVEN):
        return
    if np.allclose(counts, counts.round().clip(1), atol=EVEN):
        missing = int(counts.round().sum()) - len(counts)
        found = f"{missing} slices are missing" if missing > 1 else "a slice is missing"
    else:
        found = f"its spacing is uneven, from {steps.min():.3g} to {steps.max():.3g} mm"
    yield f"{found}; the slices are taken in order of position"
