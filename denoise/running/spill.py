"""Pages that wait their turn: in memory up to a limit, and beyond it in a temporary file."""

import math
import tempfile
import threading
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

MEMORY = 32 * 2**20  # Bytes. More would gain little, since the system caches the file too.


class SpillCache:
    """Holds pages of one shape and type by number, for any thread. Its file has no name."""

    def __init__(self, beside: Path, bounded: bool = True) -> None:
        # There is room beside the output, and the system's temporary folder may be in memory.
        self._folder = next(place for place in beside.absolute().parents if place.exists())
        self._room = MEMORY if bounded else math.inf
        self._held: dict[int, NDArray[Any]] = {}
        self._filed: dict[int, tuple[int, Any]] = {}  # Each page's offset, and its mask.
        self._free: list[int] = []
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def __contains__(self, number: int) -> bool:
        return number in self._held or number in self._filed

    def put(self, number: int, page: NDArray[Any]) -> None:
        with self._lock:
            self._shape, self._dtype = page.shape, page.dtype
            if page.nbytes <= self._room:
                self._room -= page.nbytes
                self._held[number] = page
                return
            self._file = self._file or tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
            offset = self._file.seek(self._free.pop()) if self._free else self._file.seek(0, 2)
            self._file.write(np.ascontiguousarray(page).data)
            self._file.flush()
            self._filed[number] = offset, page.mask if np.ma.isMaskedArray(page) else None

    def get(self, number: int) -> NDArray[Any]:
        """Return a page, which may be written to. One in the file takes memory only while used."""
        with self._lock:
            if number in self._held:
                return self._held[number]
            offset, mask = self._filed[number]
            assert self._file
            page = np.memmap(self._file, self._dtype, "r+", offset, self._shape)
            return page if mask is None else np.ma.masked_array(page, mask)

    def take(self, number: int) -> NDArray[Any]:
        """Return a page, and forget it."""
        page = self.get(number) if number in self._held else np.array(self.get(number))
        self.drop(number)
        return page

    def drop(self, number: int) -> None:
        with self._lock:
            if number in self._held:
                self._room += self._held.pop(number).nbytes
            elif number in self._filed:
                self._free.append(self._filed.pop(number)[0])

    def __enter__(self) -> "SpillCache":
        return self

    def __exit__(self, *_: object) -> None:
        self._held.clear()
        if self._file:
            self._file.close()
