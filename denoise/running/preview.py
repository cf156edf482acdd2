"""As much of a plane as a report shows: small enough to queue, or to send from a worker."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from denoise.io.image import Image
from denoise.pipeline.blocks import groups

MAX_SIDE = 1024


class Preview(NamedTuple):
    """The middle of one plane before and after, its whole width and height, and which it is."""

    views: dict[str, NDArray]
    size: tuple[int, int]
    place: str


def middle(plane: Any, side: int) -> NDArray:
    """Crop around the centre, so that cropping in steps gives the pixels of cropping at once."""
    top, left = (max(0, length // 2 - side // 2) for length in plane.shape[:2])
    return np.array(plane[top : top + side, left : left + side])


def shown_page(image: Image) -> int:
    """The page of the middle plane of the first group of channels."""
    pages = groups(image)[0].pages
    return int(pages.flat[pages.size // 2])


def preview(image: Image, denoised: Any) -> Preview:
    """Set the image's `shown_page` beside its result."""
    first, *others = groups(image)
    n_planes = first.pages.size
    place = [f"channel 1 of {1 + len(others)}"] if others else []
    if n_planes > 1:
        place.append(f"plane {n_planes // 2 + 1} of {n_planes}")
    pages = {"noisy": image.page(shown_page(image)), "denoised": denoised}
    views = {name: middle(page[..., first.samples], MAX_SIDE) for name, page in pages.items()}
    return Preview(views, (first.width, first.height), ", ".join(place))
