"""Resume a batch that replaces its inputs, where these have no place for a record.

A hidden file lists their sizes and times before the batch. While it is there, a file that differs
from the list has been denoised.
"""

import json
from pathlib import Path

from denoise.io.atomic import atomic_write
from denoise.io.faults import blaming
from denoise.io.sources import format_of
from denoise.running.jobs import Job, real

NAME = ".denoise-unfinished.json"


class Journal:
    """Starts, or takes up, the lists of a batch: one in each folder."""

    def __init__(self, jobs: list[Job]) -> None:
        self.finished: set[Job] = set()
        self._lists: dict[Path, list[Job]] = {}
        for job in jobs:
            if job.is_in_place and (found := format_of(job.source)) and not found.holds_provenance:
                self._lists.setdefault(real(job.target.parent) / NAME, []).append(job)
        for path, listed in self._lists.items():
            now = {job.target.name: _stamp(job.target) for job in listed}
            with blaming(path):
                before = now | (json.loads(path.read_bytes()) if path.exists() else {})
            self.finished |= {j for j in listed if before[j.target.name] != now[j.target.name]}
            with atomic_write(path, overwrite=True) as file:
                file.write(json.dumps(before).encode())

    def close(self) -> None:
        """Say that the batch has nothing left to resume."""
        for path in self._lists:
            path.unlink(missing_ok=True)


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]
