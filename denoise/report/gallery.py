"""Collect the viewer's pictures. A few go into the page, and many into a folder beside it."""

import hashlib
import json
import threading
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from denoise.io.atomic import atomic_write
from denoise.io.ordering import natural_key
from denoise.report.packing import Json, pack
from denoise.report.text import printable
from denoise.running.preview import Preview

PAGE_BYTES = 9_000_000  # With the rest, the page is then under 10 MB and can be mailed.
FOLDER_BYTES = 300_000_000  # They wait in memory until the page is written.
MAX_ENTRIES = 1000
SCRIPTS = "picture-" + "[0-9a-f]" * 16 + ".js"


class Entry(NamedTuple):
    name: str
    note: str
    warning: str
    packed: str

    @property
    def rank(self) -> tuple[bool, int, str]:
        """Those with a warning are kept first. A checksum spreads the choice among the rest."""
        return not self.warning, zlib.crc32(ascii(self.name).encode()), self.name


class Gallery:
    """Pictures added from any thread. Beyond `most_bytes`, a sample of them is kept."""

    def __init__(self, most_bytes: int = FOLDER_BYTES) -> None:
        self.most_bytes = most_bytes
        self.first: Preview | None = None
        self._entries: list[Entry] = []
        self._n_added = 0
        self._dropped: Entry | None = None  # the best one, so that no worse is kept later
        self._lock = threading.Lock()

    def add(self, name: str, preview: Preview, note: str = "", warning: str = "") -> None:
        """`warning` says why the image was not denoised, or not fully."""
        entry = Entry(name, note, warning, json.dumps(pack(preview), separators=(",", ":")))
        with self._lock:
            self.first = self.first or preview
            self._n_added += 1
            if self._dropped is None or entry.rank < self._dropped.rank:
                self._entries.append(entry)
            while len(self._entries) > MAX_ENTRIES or self._n_bytes > self.most_bytes:
                self._entries.sort(key=lambda kept: kept.rank)
                self._dropped = self._entries.pop()

    def publish(self, page: Path | None = None) -> Json:
        """Return what assets/viewer.js reads, having written what is too much for the `page`."""
        entries = sorted(self._entries, key=lambda entry: natural_key(entry.name))
        if page and not self.fits_page:
            places = [{"script": _write_script(folder_of(page), entry)} for entry in entries]
        else:
            places = [{"pictures": json.loads(entry.packed)} for entry in entries]
        listed = [
            {key: printable(getattr(entry, key)) for key in ("name", "note", "warning")} | place
            for entry, place in zip(entries, places, strict=True)
        ]
        return {"entries": listed, "total": self._n_added}

    def tidy(self, page: Path) -> None:
        """Remove the pictures of an earlier page of this name."""
        wanted = set() if self.fits_page else {*map(_script_name, self._entries)}
        for script in folder_of(page).glob(SCRIPTS):
            if script.name not in wanted:
                script.unlink()
        with suppress(OSError):
            folder_of(page).rmdir()  # if that was all

    @property
    def fits_page(self) -> bool:
        return self._n_bytes <= PAGE_BYTES

    @property
    def _n_bytes(self) -> int:
        return sum(len(entry.packed) for entry in self._entries)


def folder_of(page: Path) -> Path:
    """Named as browsers do when they save a page."""
    return page.with_name(f"{page.stem}_files")


def _script_name(entry: Entry) -> str:
    """By its content, so that a page never shows the pictures of another."""
    return f"picture-{hashlib.sha256(entry.packed.encode()).hexdigest()[:16]}.js"


def _write_script(folder: Path, entry: Entry) -> str:
    """Return its address. A page that is opened as a file may run scripts, but not fetch data."""
    path = folder / _script_name(entry)
    with atomic_write(path, overwrite=True) as file:
        file.write(f"document.currentScript.receive({entry.packed});\n".encode())
    return f"{quote(folder.name, errors='surrogateescape')}/{path.name}"
