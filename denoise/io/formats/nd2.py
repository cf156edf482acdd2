"""Nikon's ND2. Each stage position is a scene."""

from contextlib import suppress
from functools import lru_cache, partial
from typing import Any, BinaryIO, cast

import numpy as np
from nd2 import ND2File
from numpy.typing import NDArray

from denoise.io.formats.scenes import Scenes
from denoise.io.image import Image, Scene
from denoise.io.limits import Admit, check_parts


def read(file: BinaryIO, admit: Admit) -> Image:
    nd2 = ND2File(cast(Any, file))
    loops = {axis: size for axis, size in nd2.sizes.items() if axis not in "CYXS"}
    n_channels = nd2.attributes.channelCount or 1
    page = nd2.attributes.heightPx, nd2.attributes.widthPx or 0, nd2.components_per_channel
    if page[2] != 3:  # then they are channels, not colours
        n_channels, page = n_channels * page[2], (*page[:2], 1)
    admit(n_channels * page[0] * page[1])
    check_parts(loops.get("P", 1), "positions")

    @lru_cache(maxsize=1)
    def frame(index: int) -> NDArray:
        """All channels of one exposure, which are stored together."""
        shape = (nd2.attributes.channelCount or 1, *page[:2], -1)
        stored = np.array(nd2.read_frame(index)).reshape(shape)
        if page[2] != 3:
            return np.moveaxis(stored, -1, 1).reshape(n_channels, *page)
        return stored if nd2.is_legacy else stored[..., ::-1]  # blue first, unless in JPEG 2000

    def load(position: int, place: tuple[int, ...]) -> NDArray:
        steps = iter(place)
        coordinates = [position if axis == "P" else next(steps) for axis in loops]
        index = np.ravel_multi_index(coordinates, tuple(loops.values())) if loops else 0
        return frame(int(index))[place[-1]]

    sizes = [(axis if axis in "TZ" else "Q", size) for axis, size in loops.items() if axis != "P"]
    sizes += [("C", n_channels), *zip("YXS", page, strict=True)]
    steps, channels, names = _steps(nd2, loops), _channels(nd2), _position_names(nd2)
    scenes = Scenes("ND2", file, admit)
    for position in range(loops.get("P", 1)):
        scene = Scene(names.get(position, ""), steps, channels)
        scenes.add(scene, sizes, nd2.dtype, partial(load, position))
    return scenes.joined([])


def _steps(nd2: Any, loops: dict[str, int]) -> dict[str, float]:
    steps = dict(zip("XYZ", nd2.voxel_size(), strict=True))
    if nd2.is_legacy:
        return {axis: step for axis, step in steps.items() if step != 1}  # 1 is for unknown
    if channels := nd2.metadata.channels:
        known = zip("XYZ", channels[0].volume.axesCalibrated, strict=True)
        steps = {axis: steps[axis] for axis, is_known in known if is_known}
    if "T" in loops:  # as measured, since the period asked for is often "no delay"
        last = [size - 1 if axis == "T" else 0 for axis, size in loops.items()]
        frames = 0, int(np.ravel_multi_index(last, tuple(loops.values())))
        with suppress(LookupError, ValueError):  # an experiment that was stopped has no last frame
            start, end = (nd2.frame_metadata(i).channels[0].time.relativeTimeMs for i in frames)
            steps["T"] = (end - start) / 1000 / (loops["T"] - 1)
    return steps


def _channels(nd2: Any) -> tuple[str, ...]:
    return tuple(entry.channel.name for entry in getattr(nd2.metadata, "channels", None) or ())


def _position_names(nd2: Any) -> dict[int, str]:
    points = (
        p for loop in nd2.experiment if loop.type == "XYPosLoop" for p in loop.parameters.points
    )
    return {index: point.name or f"position {index + 1}" for index, point in enumerate(points)}
