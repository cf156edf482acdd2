"""Collect pictures for the page's viewer, within a fixed size however many there are."""

import threading
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from denoise.io.sources import natural_key
from denoise.report.pictures import Picture, data_uri, to_picture
from denoise.report.text import printable
from denoise.running.preview import MAX_SIDE, Preview, middle

MAX_VALUES = 7_000_000  # Even incompressible pictures then make a page under 10 MB.
MAX_ENTRIES = 1000
MIN_SIDE = 64


@dataclass(frozen=True)
class Entry:
    """Views of the centre of one image's `planes`, each (D, H, W, C), the noisy one first.

    `excess` is 128 plus what the noisy view lost by being clipped for display. Without it, dark
    and bright objects would seem to be part of what was removed.
    """

    name: str
    note: str
    size: tuple[int, int]
    planes: tuple[str, ...]
    views: dict[str, Picture]
    excess: Picture | None
    psnr: Mapping[str, float]

    @property
    def n_values(self) -> int:
        return next(iter(self.views.values())).size * (len(self.views) + (self.excess is not None))

    def cropped(self, side: int) -> "Entry":
        views = {name: middle(view, side) for name, view in self.views.items()}
        excess = None if self.excess is None else middle(self.excess, side)
        return replace(self, views=views, excess=excess)


class Gallery:
    """Pictures added from any thread. As they mount up all are cropped, and then some left out."""

    def __init__(self) -> None:
        self._entries: list[Entry] = []
        self._n_added = 0
        self._side = MAX_SIDE
        self._lock = threading.Lock()

    def add(
        self, name: str, preview: Preview, note: str, psnr: Mapping[str, float] | None = None
    ) -> None:
        """Add versions of an image, the noisy one first and the cleanest last."""
        views, size, place, planes = preview
        crops = [middle(view, self._side) for view in views.values()]
        black, span = _display_range(crops[-1])
        scaled = [(crop.astype(np.float64) - black) * (255 / span) for crop in crops]
        pictures = dict(zip(views, map(to_picture, scaled), strict=True))
        excess = to_picture(128 + np.nan_to_num(scaled[0]) - to_picture(scaled[0]))
        clipped = excess if (excess != 128).any() else None
        note = f"{place} · {note}" if place else note
        entry = Entry(name, note, size, planes, pictures, clipped, psnr or {})
        with self._lock:
            self._entries.append(entry.cropped(self._side))
            self._n_added += 1
            self._fit()

    @property
    def entries(self) -> list[Entry]:
        """What is kept, in the natural order of names."""
        return sorted(self._entries, key=lambda entry: natural_key(entry.name))

    def to_json(self) -> dict[str, Any]:
        """What assets/viewer.js reads."""
        entries = [
            {
                "name": printable(entry.name),
                "note": entry.note,
                "size": entry.size,
                "planes": entry.planes,
                "excess": None if entry.excess is None else [*map(data_uri, entry.excess)],
                "views": [
                    {"name": name, "pictures": [*map(data_uri, view)], "psnr": entry.psnr.get(name)}
                    for name, view in entry.views.items()
                ],
            }
            for entry in self.entries
        ]
        return {"entries": entries, "total": self._n_added}

    def _fit(self) -> None:
        def too_large() -> bool:
            return sum(entry.n_values for entry in self._entries) > MAX_VALUES

        while too_large() and self._side > MIN_SIDE:
            self._side = max(MIN_SIDE, self._side * 7 // 8)
            self._entries = [entry.cropped(self._side) for entry in self._entries]
        while too_large() or len(self._entries) > MAX_ENTRIES:
            # A checksum spreads the choice evenly, whatever the order of arrival.
            self._entries.sort(key=lambda entry: zlib.crc32(ascii(entry.name).encode()))
            self._entries.pop()


def _display_range(plane: NDArray[Any]) -> tuple[float, float]:
    """The value shown as black, and the span up to white. All but 8-bit planes are stretched."""
    values = plane[np.isfinite(plane)]
    if plane.dtype == np.uint8 or not values.size:
        return 0, 255
    black = float(values.min())
    return black, (float(values.max()) - black) or 1
