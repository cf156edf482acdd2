"""OME-XML says which file and page holds each plane; a copy must point at its own pages."""

from collections.abc import Sequence
from xml.dom import minidom


def count_planes(xml: str) -> int:
    """The largest number of planes that any image declares."""
    return max(
        (
            int(pixels.getAttribute("SizeZ"))
            * int(pixels.getAttribute("SizeT"))
            * int(pixels.getAttribute("SizeC"))
            for pixels in minidom.parseString(xml).getElementsByTagNameNS("*", "Pixels")
        ),
        default=0,
    )


def relocate(xml: str, page_counts: Sequence[int]) -> bytes:
    """Describe a file that stores the images in order, each in so many pages."""
    document = minidom.parseString(xml)
    for root in document.getElementsByTagNameNS("*", "OME"):
        if root.hasAttribute("UUID"):
            root.removeAttribute("UUID")  # it identifies the original
    images = document.getElementsByTagNameNS("*", "Pixels")
    stored = [found for image in images if (found := image.getElementsByTagNameNS("*", "TiffData"))]
    start = 0
    for places, count in zip(stored, page_counts, strict=True):
        place = document.createElement(places[0].tagName)
        place.setAttribute("IFD", str(start))
        place.setAttribute("PlaneCount", str(count))
        pixels = places[0].parentNode
        assert pixels is not None
        pixels.insertBefore(place, places[0])
        for old in places:
            pixels.removeChild(old)
        start += count
    return document.toxml("UTF-8")
