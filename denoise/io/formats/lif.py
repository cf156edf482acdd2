"""Leica's LIF. Each image of the project is a scene."""

from typing import Any, BinaryIO
from xml.etree.ElementTree import Element

import liffile
import numpy as np
from numpy.typing import NDArray

from denoise.io.formats.scenes import Scenes
from denoise.io.image import Image, Scene
from denoise.io.limits import Admit

# Leica's axes in tifffile's letters: wavelengths of emission and excitation, rotation, tiles.
LETTERS = {"T": "T", "Z": "Z", "C": "C", "λ": "E", "Λ": "E", "A": "A", "M": "R"}
DESCRIPTION = "Data/Image/ImageDescription"
DIMENSION_IDS = {"X": "1", "Y": "2", "Z": "3", "T": "4"}
FACTORS = {"m": 1e6, "s": 1.0}  # to micrometres and seconds


def read(file: BinaryIO, admit: Admit) -> Image:
    lif = liffile.LifFile(file)
    listed = {image.xml_element: image for image in lif.images}
    scenes, left_out = Scenes("LIF", file, admit), []
    for element in lif.xml_element.iter("Element"):
        if element in listed:
            image = listed[element]
        elif element.find(DESCRIPTION) is not None:  # of several with one name, it lists the last
            image = liffile.LifImage(lif, element, element.get("Name", ""))
        else:
            continue
        if image.is_flim or len(_plane_axes(image)) < 2 or not image.memory_block.size:
            left_out.append(f"{image.path} (no picture)")
        else:
            _add(scenes, image, admit)
    return scenes.joined(left_out)


def _plane_axes(image: Any) -> list[str]:
    """The two innermost axes that are not channels: Y and X, or Z and X in a vertical scan."""
    return [axis for axis in image.dims if axis[0] not in "CS"][-2:]


def _add(scenes: Scenes, image: Any, admit: Admit) -> None:
    plane = _plane_axes(image)
    stack = [axis for axis in image.dims if axis not in (*plane, "S")]
    sizes: list[tuple[str, int]] = []
    for axis in stack:
        letter = LETTERS.get(axis, "Q")
        sizes.append(("Q" if letter in dict(sizes) else letter, image.sizes[axis]))
    sizes += zip("YXS", (image.sizes.get(axis, 1) for axis in (*plane, "S")), strict=True)

    whole = None
    if not set(plane) <= set(image.frames.frame_dims):  # channels alternate line by line
        admit(image.size)
        order = [image.dims.index(axis) for axis in (*stack, *plane, "S") if axis in image.dims]
        whole = image.asarray().transpose(order)

    def load(place: tuple[int, ...]) -> NDArray:
        if whole is not None:
            return np.ascontiguousarray(whole[place])
        return image.frame(**dict(zip(stack, place, strict=True)))

    steps = {axis: _step(image.xml_element, axis) for axis in "ZT" if axis in stack}
    for letter, axis in zip("YX", plane, strict=True):
        steps[letter] = _step(image.xml_element, axis) if axis in "XYZ" else 0
    channels = _channels(image.xml_element)
    scene = Scene(image.path, steps, channels if len(channels) == image.sizes.get("C", 1) else ())
    scenes.add(scene, sizes, image.dtype, load)


def _step(element: Element, axis: str) -> float:
    """A length runs from the first pixel to the last."""
    found = element.find(f"{DESCRIPTION}/Dimensions/*[@DimID='{DIMENSION_IDS[axis]}']")
    assert found is not None
    length = abs(float(found.attrib["Length"])) * FACTORS.get(found.attrib["Unit"], 0)
    return length / (int(found.attrib["NumberOfElements"]) - 1)


def _channels(element: Element) -> tuple[str, ...]:
    """The dyes where they are named, or else the colours in which the channels are shown."""
    channels = element.findall(f"{DESCRIPTION}/Channels/ChannelDescription")
    channels.sort(key=lambda channel: int(channel.attrib["BytesInc"]))
    dyes = [channel.findtext("ChannelProperty[Key='DyeName']/Value") for channel in channels]
    for path in ("ATLConfocalSettingDefinition", "*/LDM_Block_Sequential_List"):
        bands = element.findall(f"Data/Image/Attachment/{path}//MultiBand")
        named: list[str | None] = [dye for band in bands if (dye := band.get("DyeName"))]
        if not any(dyes) and len(named) == len(channels):
            dyes = named
    return tuple(
        (dye or channel.get("LUTName", "")).removeprefix("Leica/")
        for dye, channel in zip(dyes, channels, strict=True)
    )
