"""Zeiss's CZI. The tiles of a mosaic are put together as they were placed, later over earlier."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import BinaryIO
from xml.etree import ElementTree

import numpy as np
from czifile import CziFile
from numpy.typing import NDArray

from denoise.errors import DenoiseError
from denoise.io.formats.czi.tiles import Tile, tiles_of
from denoise.io.formats.scenes import Scenes
from denoise.io.image import Image, Scene, Stream
from denoise.io.limits import Admit, check_parts

STACK = {"T": "T", "H": "P", "C": "C", "Z": "Z"}  # with tifffile's letters; H is the phase
APART = "SBVIR"  # scene, block, view, illumination and rotation: each gives an image of its own
DIMENSIONS = "Metadata/Information/Image/Dimensions"
PICTURES = ("Label", "SlidePreview", "Prescan")  # attachments that a user would miss


def read(file: BinaryIO, admit: Admit) -> Image:
    czi = CziFile(file)
    tiles, xml = tiles_of(czi), ElementTree.fromstring(czi.metadata() or "<None/>")
    if sum(tile.entry.file_part in (0, czi.header.file_part) for tile in tiles) < _count(czi, file):
        raise DenoiseError("is one part of a CZI in several files. Save it as one file.")
    full = [tile for tile in tiles if tile.zoom >= 1] or tiles  # not a pyramid's smaller copies
    groups = defaultdict(list)
    for tile in sorted(full, key=lambda tile: tile.start("M")):
        admit(math.prod(tile.stored.values()))
        place = tuple(tile.start(axis) for axis in APART)
        groups[place, tile.dtype.str, tile.samples, tile.zoom].append(tile)
    varying = [axis for axis in APART[1:] if len({tile.start(axis) for tile in full}) > 1]
    scenes = Scenes("CZI", file, admit)
    for key in sorted(groups):
        _add(scenes, groups[key], xml, varying)
    left_out = ["the pyramid's smaller levels"] * (len(full) < len(tiles))
    attachments = czi.attachment_directory if czi.header.attachment_directory_position else ()
    left_out += [f"the {entry.name} picture" for entry in attachments if entry.name in PICTURES]
    return scenes.joined(left_out)


def _count(czi: CziFile, file: BinaryIO) -> int:
    """How many tiles the directory lists. Today's czifile passes over those in other files."""
    file.seek(czi.header.directory_position)
    head = file.read(36)
    return int.from_bytes(head[32:], "little") if head.startswith(b"ZISRAWDIRECTORY") else 0


def _add(scenes: Scenes, tiles: list[Tile], xml: ElementTree.Element, varying: list[str]) -> None:
    first = tiles[0]
    check_parts(sum(math.prod(len(tile.span(axis)) for axis in STACK) for tile in tiles), "tiles")
    indices = [sorted({index for tile in tiles for index in tile.span(axis)}) for axis in STACK]
    check_parts(math.prod(map(len, indices)), "planes")
    in_plane = defaultdict(list)
    for tile in tiles:
        for place in product(*map(tile.span, STACK)):
            in_plane[place].append(tile)
    top, left = (min(tile.span(axis).start for tile in tiles) for axis in "YX")
    bottom, right = (max(tile.span(axis).stop for tile in tiles) for axis in "YX")
    page_shape = bottom - top, right - left, first.samples
    decode = lru_cache(maxsize=1)(Tile.decode)  # for a tile that holds many planes

    def region(tile: Tile) -> tuple[slice, slice]:
        rows, columns = tile.span("Y"), tile.span("X")
        return slice(rows.start - top, rows.stop - top), slice(
            columns.start - left, columns.stop - left
        )

    def load(place: tuple[int, ...]) -> NDArray:
        place = tuple(values[i] for values, i in zip(indices, place, strict=True))
        page = np.zeros(page_shape, first.dtype)
        for tile in in_plane.get(place, ()):
            within = {axis: i - tile.start(axis) for axis, i in zip(STACK, place, strict=True)}
            index = tuple(slice(None) if a in "YX" else within.get(a, 0) for a in tile.stored)
            page[region(tile)] = decode(tile)[index]
        return page

    sizes = list(zip((*STACK.values(), *"YXS"), (*map(len, indices), *page_shape), strict=True))
    scene = _describe(xml, first, indices[list(STACK).index("C")], varying)
    scenes.add(scene, sizes, first.dtype, load)

    def gaps(index: int) -> NDArray:
        uncovered = np.ones(page_shape[:2], bool)
        for tile in in_plane.get(places[index], ()):
            uncovered[region(tile)] = False
        return uncovered

    places, image = list(product(*indices)), scenes.images[-1]
    layouts = {  # one plane for each way in which the tiles lie
        frozenset((tile.span("Y"), tile.span("X")) for tile in in_plane.get(place, ())): index
        for index, place in enumerate(places)
    }
    if any(gaps(index).any() for index in layouts.values()):
        each = Stream((*image.stack_shape, *page_shape[:2]), np.dtype(bool), gaps)
        scenes.images[-1] = replace(image, mask=each if len(layouts) > 1 else gaps(0))


def _describe(
    xml: ElementTree.Element, tile: Tile, channels: list[int], varying: list[str]
) -> Scene:
    def number(path: str) -> float:
        return float(xml.findtext(path) or 0)

    steps = {a: 1e6 * number(f"Metadata/Scaling/Items/Distance[@Id='{a}']/Value") for a in "XYZ"}
    steps |= {axis: steps[axis] / tile.zoom for axis in "XY"}
    steps["T"] = number(f"{DIMENSIONS}/T/Positions/Interval/Increment")
    listed = xml.findall(f"{DIMENSIONS}/Channels/Channel")
    listed = listed or xml.findall("Metadata/DisplaySetting/Channels/Channel")
    names = {index: channel.get("Name", "") for index, channel in enumerate(listed)}
    scene = xml.find(f"{DIMENSIONS}/S/Scenes/Scene[@Index='{tile.start('S')}']")
    name = (scene is not None and scene.get("Name")) or f"scene {tile.start('S') + 1}"
    name += "".join(f" {axis}{tile.start(axis)}" for axis in varying)
    return Scene(name, steps, tuple(names.get(c, "") for c in channels) if names else ())
