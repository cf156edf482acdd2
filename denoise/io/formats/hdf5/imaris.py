"""Imaris: a dataset for each level, time and channel, padded to whole chunks."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import count, pairwise, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from denoise.errors import DenoiseError
from denoise.io.formats.hdf5.datasets import check_filters, is_numeric, lookup, text, with_dtype
from denoise.io.formats.pyramids import regions, shrink
from denoise.io.image import Scene

AXES = "TCZYX"
DTYPES = ("uint8", "uint16", "uint32", "float32")
MICROMETRES = {"nm": 1e-3, "um": 1, "mm": 1e3, "m": 1e6}
BLOCK_SIDE = 512  # of what is shrunk or counted at a time


def is_imaris(root: Any) -> bool:
    return "ImarisDataSet" in root.attrs or "ImarisVersion" in root.attrs


class Level:
    """One level of the pyramid, as one array. With a `dtype`, its datasets take that type."""

    def __init__(self, root: Any, number: int = 0, dtype: np.dtype | None = None) -> None:
        level = lookup(root, f"DataSet/ResolutionLevel {number}")
        groups = [_numbered(time, "Channel") for time in _numbered(level, "TimePoint")]
        self.data = [[lookup(group, "Data") for group in channels] for channels in groups]
        if len({len(row) for row in self.data}) != 1 or not all(map(is_numeric, self.datasets())):
            raise ValueError("its time points or channels are incomplete")
        if dtype is not None:
            self.data = [[with_dtype(dataset, dtype) for dataset in row] for row in self.data]
        first = self.data[0][0]
        check_filters(first)
        sizes = [text(first.parent.attrs.get(f"ImageSize{axis}")) for axis in "ZYX"]
        self.volume = tuple(int(size or n) for size, n in zip(sizes, first.shape, strict=True))
        self.shape: tuple[int, ...] = (len(self.data), len(self.data[0]), *self.volume)
        self.dtype: np.dtype = first.dtype
        self.chunks: tuple[int, ...] | None = (1, 1, *(first.chunks or (1, *self.volume[1:])))

    def datasets(self) -> Iterator[Any]:
        return (dataset for row in self.data for dataset in row)

    def __getitem__(self, region: tuple[slice, ...]) -> NDArray:
        """Of one time and channel, since the chunks are."""
        return self.data[region[0].start][region[1].start][region[2:]][None, None]

    def __setitem__(self, region: tuple[slice, ...], values: NDArray) -> None:
        self.data[region[0].start][region[1].start][region[2:]] = values[0, 0]


def check_dtype(dtype: np.dtype) -> None:
    if dtype.name not in DTYPES:
        raise DenoiseError(f"{dtype.name} does not fit in Imaris. Ask for --dtype float32.")


def renew(root: Any, full: Level) -> None:
    """Make the smaller levels and all histograms anew from the full level."""
    n_levels = len(_numbered(lookup(root, "DataSet"), "ResolutionLevel"))
    levels = [full, *(Level(root, number, full.dtype) for number in range(1, n_levels))]
    for large, small in pairwise(levels):
        for source, target in zip(large.datasets(), small.datasets(), strict=True):
            for region in _blocks(target, small.volume):
                shrink(source, target, region, (large.volume, small.volume))
    for level in levels:
        for dataset in level.datasets():
            _count(dataset, level.volume)


def scene_of(root: Any, level: Level) -> Scene:
    """The voxel size, and the channels' names."""
    steps, info = {}, lookup(root, "DataSetInfo")
    with suppress(AttributeError, KeyError, ValueError):  # Not every program writes them.
        image = {key: text(value) for key, value in lookup(info, "Image").attrs.items()}
        for index, axis in enumerate("XYZ"):
            extent = float(image[f"ExtMax{index}"]) - float(image[f"ExtMin{index}"])
            steps[axis] = extent * MICROMETRES[image.get("Unit", "um")] / level.volume[2 - index]
    names = tuple(text(channel.attrs.get("Name")) for channel in _numbered(info, "Channel"))
    return Scene(steps=steps, channels=names)


def _numbered(group: Any, word: str) -> list[Any]:
    found = (lookup(group, f"{word} {number}") for number in count())
    return list(takewhile(lambda node: node is not None, found))


def _blocks(dataset: Any, volume: tuple[int, ...]) -> Iterator[tuple[slice, ...]]:
    return regions(volume, ((dataset.chunks or (1,))[0], BLOCK_SIDE, BLOCK_SIDE))


def _count(dataset: Any, volume: tuple[int, ...]) -> None:
    """Renew the histograms beside a dataset, over the ranges that they have."""
    group = dataset.parent
    for suffix in ("", "1024"):
        histogram = lookup(group, f"Histogram{suffix}")
        ends = [text(group.attrs.get(f"Histogram{end}{suffix}")) for end in ("Min", "Max")]
        if histogram is not None and all(ends):
            low, high = map(float, ends)
            histogram[...] = sum(
                np.histogram(np.clip(dataset[region], low, high), len(histogram), (low, high))[0]
                for region in _blocks(dataset, volume)
            )
