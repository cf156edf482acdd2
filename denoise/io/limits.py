"""How much a file may ask for. Each limit is checked on headers, before anything is decoded."""

import math
from collections.abc import Callable

from denoise.errors import DenoiseError

MAX_PIXELS = 1_000_000_000  # pixel-shift cameras, the largest, give 400 million
MAX_MEMBERS = 2_000_000  # ImageNet's training set has 1.3 million
MAX_MEMBER_BYTES = 4 * 10**9
MAX_ARCHIVE_BYTES = 500 * 10**9

# A reader calls this with the number of pixels it is about to decode.
Admit = Callable[[int], None]


def count_pixels(shape: tuple[int, ...], axes: str) -> int:
    """Count an array's pixels. Samples beyond the four of RGBA count as further pixels."""
    return math.prod(
        math.ceil(size / 4) if axis == "S" else size for axis, size in zip(axes, shape, strict=True)
    )


def check_pixels(n_pixels: int, max_pixels: int) -> None:
    """Refuse an image that is empty or too large."""
    if n_pixels <= 0:
        raise DenoiseError("the image has no pixels.")
    if n_pixels > max_pixels:
        raise DenoiseError(
            f"declares {n_pixels:,} pixels, over the limit of {max_pixels:,}. "
            "If that is right, `denoise apply --max-pixels` raises the limit."
        )


def check_parts(count: int, unit: str) -> None:
    """Refuse a file of more parts than an archive may have: each is listed in memory."""
    if count > MAX_MEMBERS:
        raise DenoiseError(f"declares over {MAX_MEMBERS:,} {unit}.")


def check_archive(n_members: int, largest: int = 0, total: int = 0) -> None:
    """Refuse an archive by its number of members, or their unpacked sizes."""
    for value, limit, unit in (
        (n_members, MAX_MEMBERS, "members"),
        (largest, MAX_MEMBER_BYTES, "bytes in one member"),
        (total, MAX_ARCHIVE_BYTES, "bytes unpacked"),
    ):
        if value > limit:
            raise DenoiseError(f"has over {limit:,} {unit}. Unpack it and name the folder.")
