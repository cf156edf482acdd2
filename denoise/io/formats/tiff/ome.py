"""OME-XML: kept true of a copy, or made for the scenes of an instrument's own file."""

from collections.abc import Mapping, Sequence
from typing import Any
from xml.dom import minidom

import numpy as np
from tifffile import OmeXml, OmeXmlError

from denoise.errors import DenoiseError
from denoise.io.image import Image, Scene

TYPES = {
    **{name: name for name in ("int8", "int16", "int32", "uint8", "uint16", "uint32")},
    **{"bool": "bit", "float32": "float", "float64": "double"},
}
AXES = "TZCYXS" + "APRHELQ"  # the latter are folded into the former, as "modulo" axes
STEPS = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}


def is_ome(text: bytes) -> bool:
    return text.rstrip().endswith(b"OME>")


def count_planes(xml: bytes) -> int:
    """The most planes that any image declares, or that any list of its pages does."""
    document, counts = _parse(xml), [0]
    for pixels in _all(document, "Pixels"):
        z, t, c = (int(pixels.getAttribute(f"Size{axis}") or 1) for axis in "ZTC")
        counts.append(z * t * c)
    for place in _all(document, "TiffData"):
        counts += [int(place.getAttribute(name) or 0) for name in ("PlaneCount", "NumPlanes")]
    return max(counts)


def spans_files(xml: bytes) -> bool:
    """Whether it names planes or metadata in other files."""
    document = _parse(xml)
    own = {root.getAttribute("UUID") for root in _all(document, "OME")}
    named = {getattr(uuid.firstChild, "data", "") for uuid in _all(document, "UUID")}
    return bool(named - own or _all(document, "BinaryOnly"))


def for_copy(xml: bytes, dtypes: Mapping[np.dtype, np.dtype]) -> bytes:
    """Describe a copy with the same pages, whose `dtypes` went from each key to its value."""
    document = _parse(xml)
    for root in _all(document, "OME"):
        if root.hasAttribute("UUID"):
            root.removeAttribute("UUID")  # it identifies the original
    for place in _all(document, "TiffData"):
        for uuid in _all(place, "UUID"):
            place.removeChild(uuid)
    changed = {TYPES.get(old.name): type_of(new) for old, new in dtypes.items() if old != new}
    for pixels in _all(document, "Pixels"):
        for name in ("Type", "PixelType"):  # the latter until 2009
            if new := changed.get(pixels.getAttribute(name).lower()):
                pixels.setAttribute(name, new)
                if pixels.hasAttribute("SignificantBits"):
                    pixels.removeAttribute("SignificantBits")
    return document.toxml("UTF-8")


def type_of(dtype: np.dtype) -> str:
    if dtype.name not in TYPES:
        raise DenoiseError(f"{dtype.name} does not fit in OME-TIFF. Ask for --dtype float32.")
    return TYPES[dtype.name]


def describe(images: Sequence[Image], dtype: np.dtype | None = None) -> bytes:
    """Describe a file that stores these images in order, with interleaved samples.

    `dtype` is the one that they will have by then, if it is another.
    """
    document = OmeXml()
    for image in images:
        written = image.pixels.dtype if dtype is None else dtype
        type_of(written)
        height, width, samples = image.page_shape
        stored = (image.n_pages, 1, 1, height, width, samples)
        sizes = [
            (axis if axis in AXES else "Q", size)
            for axis, size in zip(image.axes, image.pixels.shape, strict=True)
            if size > 1 or axis in "YX"
        ]
        axes, shape = "".join(axis for axis, _ in sizes), [size for _, size in sizes]
        fields = _fields(image.metadata.scene or Scene(), dict(sizes).get("C", 1))
        try:
            document.addimage(written, shape, stored, axes=axes, **fields)
        except (OmeXmlError, ValueError) as error:
            raise DenoiseError(f"the axes {image.axes} do not fit in OME-TIFF.") from error
    return for_copy(document.tostring(declaration=True).encode(), {})


def _fields(scene: Scene, n_channels: int) -> dict[str, Any]:
    fields: dict[str, Any] = {"Name": _printable(scene.name)} if scene.name else {}
    for axis, step in scene.steps.items():
        if axis in STEPS and 0 < abs(step) < np.inf:
            unit = "s" if axis == "T" else "µm"
            fields |= {STEPS[axis]: abs(float(step)), f"{STEPS[axis]}Unit": unit}
    if len(scene.channels) == n_channels:
        fields["Channel"] = [{"Name": _printable(name)} for name in scene.channels]
    return fields


def _printable(text: str) -> str:
    """XML has no way to write control characters, with which instruments pad their names."""
    return "".join(filter(str.isprintable, text))


def _parse(xml: bytes) -> minidom.Document:
    try:
        return minidom.parseString(xml.decode())
    except UnicodeDecodeError:  # whatever it declares, some programs write µ in Windows' code page
        return minidom.parseString(xml.decode("cp1252", "replace"))


def _all(node: minidom.Document | minidom.Element, name: str) -> list[minidom.Element]:
    return list(node.getElementsByTagNameNS("*", name))
