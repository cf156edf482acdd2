"""Files that are gzipped whole, as .nii.gz is, made to seek like any other."""

import gzip
import io
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import SpooledTemporaryFile, TemporaryFile
from typing import IO, Any

SIGNATURE = b"\x1f\x8b\x08"
STEP_BYTES = 1 << 20
MEMORY_BYTES = 1 << 26  # more than this is kept in a temporary file
LEVEL = 6  # gzip's own default; Python's 9 takes several times as long for no gain on pixels


def is_gzipped(file: IO[bytes]) -> bool:
    """Look at the start of a file, and leave it there."""
    file.seek(0)
    start = file.read(len(SIGNATURE))
    file.seek(0)
    return start == SIGNATURE


class Unpacking(io.RawIOBase):
    """The content of a gzip file, unpacked once and only as far as it is read.

    `gzip.GzipFile` starts again from the top at each seek backwards.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self.name = getattr(file, "name", "")
        self._packed = gzip.GzipFile(fileobj=file, mode="rb")
        self._unpacked = SpooledTemporaryFile(MEMORY_BYTES)  # noqa: SIM115 (see `close`)
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            raise io.UnsupportedOperation("the end is not known")
        self._position = offset + (self._position if whence == io.SEEK_CUR else 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        self._unpacked.seek(0, io.SEEK_END)
        # A step further than asked, so that the last pixel is not given before the checksum holds.
        wanted = self._position + len(buffer) + STEP_BYTES
        while self._unpacked.tell() < wanted and (step := self._packed.read(STEP_BYTES)):
            self._unpacked.write(step)
        self._unpacked.seek(self._position)
        count = self._unpacked.readinto(buffer)
        self._position += count
        return count

    def close(self) -> None:
        self._unpacked.close()
        super().close()


@contextmanager
def packing(file: IO[bytes], folder: Path) -> Iterator[IO[bytes]]:
    """Yield a temporary file in `folder`, and gzip it into `file` once it is written."""
    with TemporaryFile(dir=folder) as plain:
        yield plain
        plain.seek(0)
        # Without a name or a time, the same pixels give the same bytes.
        with gzip.GzipFile("", "wb", LEVEL, file, mtime=0) as packed:
            shutil.copyfileobj(plain, packed, STEP_BYTES)
