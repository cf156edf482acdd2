"""As much of an image as a report shows: small enough to queue, or to send from a worker."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from denoise.io.image import Image
from denoise.pipeline.tiling import groups

MAX_SIDE = 1024
MAX_PLANES, DEEP_SIDE = 5, 448  # Together they hold about as many pixels as one plane may.


class Preview(NamedTuple):
    """Versions of an image's middle, each (D, H, W, C), with its whole width and height."""

    views: dict[str, NDArray]
    size: tuple[int, int]
    place: str = ""  # Which channel it is, if there are others.
    planes: tuple[str, ...] = ("",)  # What each plane is called.


def middle(planes: Any, side: int) -> NDArray:
    """Crop (..., H, W, C) planes, so that cropping in steps equals cropping at once."""
    return np.array(_middle(planes, side))


def glimpse(stack: NDArray) -> NDArray:
    """The part of a (D, H, W, C) stack that is shown."""
    return middle(stack[_shown(len(stack))], _side(len(stack)))


def plane_names(depth: int) -> tuple[str, ...]:
    """Name the planes of a `glimpse`."""
    return tuple(f"{k + 1} of {depth}" for k in range(depth)[_shown(depth)])


class Previewer:
    """Shows neighbouring planes along `axis`, from the middle of the first group of channels."""

    def __init__(self, image: Image, axis: int | None) -> None:
        self.image = image
        self.group, *self.others = groups(image)
        pages = self.group.pages
        stacks = pages.reshape(1, -1) if axis is None else self.group.along(axis).pages
        self.pages: list[int] = stacks[len(stacks) // 2, _shown(stacks.shape[1])].tolist()

    def crop(self, page: Any) -> Any:
        """Return what is shown of a page. Of an array it is a copy; a lazy page stays lazy."""
        return _middle(page[..., self.group.samples], _side(len(self.pages))).copy()

    def preview(self, denoised: Callable[[int], Any]) -> Preview:
        """Set the image beside its result. `denoised` gives the `crop` of each of `pages`."""
        crops = {
            "noisy": [self.crop(self.image.page(number)) for number in self.pages],
            "denoised": [denoised(number) for number in self.pages],
        }
        order = self.group.pages.ravel().tolist()
        return Preview(
            {name: np.asarray(np.stack(planes)) for name, planes in crops.items()},
            (self.group.width, self.group.height),
            f"channel 1 of {1 + len(self.others)}" if self.others else "",
            tuple(f"{order.index(number) + 1} of {len(order)}" for number in self.pages),
        )


def _middle(planes: Any, side: int) -> Any:
    top, left = (max(0, length // 2 - side // 2) for length in planes.shape[-3:-1])
    return planes[..., top : top + side, left : left + side, :]


def _shown(depth: int) -> slice:
    first = max(0, depth // 2 - MAX_PLANES // 2)
    return slice(first, first + MAX_PLANES)


def _side(depth: int) -> int:
    return MAX_SIDE if depth == 1 else DEEP_SIDE
