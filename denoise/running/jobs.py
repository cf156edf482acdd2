"""Pair each input with its outputs."""

import os
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from denoise.errors import DenoiseError
from denoise.io import formats
from denoise.io.atomic import exists
from denoise.io.formats import sidecars
from denoise.io.image import Series
from denoise.io.sources import (
    MARK,
    Source,
    find,
    format_of,
    has_image_suffix,
    is_image_folder,
    output_name,
    split_name,
)


class Extra(NamedTuple):
    """A file that --also asks for."""

    kind: str
    target: Path
    format: formats.Format


@dataclass(frozen=True)
class Job:
    """One input and its output. Without a `format`, the output keeps the input's.

    The job of a `series` is that of its first file, with those of all its `slices`.
    """

    source: Path
    target: Path
    format: formats.Format | None = None
    extras: tuple[Extra, ...] = ()
    series: Series | None = None
    slices: tuple["Job", ...] = ()

    @property
    def outputs(self) -> list[Path]:
        """Every file that it writes."""
        if self.slices:
            return [path for job in self.slices for path in job.outputs]
        targets = [self.target, *(extra.target for extra in self.extras)]
        if self.format and self.format.sidecar:
            return [path for target in targets for path in sidecars.pair_for(target)]
        return targets

    @property
    def is_in_place(self) -> bool:
        """Whether the result replaces the input."""
        return exists(self.source) and exists(self.target) and self.target.samefile(self.source)

    @property
    def is_finished(self) -> bool:
        """Whether a result is there. Of a job in place, only the file itself can tell."""
        return all(exists(j.target) and not j.is_in_place for j in self.slices or [self])

    @property
    def is_chunked(self) -> bool:
        """Whether the input is read in chunks, which Dask spreads over threads or workers."""
        found = formats.by_marker(self.source)
        return found is not None and found.chunked

    def absolute(self) -> "Job":
        """The same job for a process that has another working folder."""
        extras = tuple(extra._replace(target=extra.target.absolute()) for extra in self.extras)
        slices = tuple(job.absolute() for job in self.slices)
        series = self.series and replace(self.series, paths=tuple(job.source for job in slices))
        source, target = self.source.absolute(), self.target.absolute()
        return Job(source, target, self.format, extras, series, slices)


def find_sources(paths: list[Path], passed_over: Counter[str] | None = None) -> list[Source]:
    """Every input, once. The other files in folders are counted in `passed_over`, by suffix."""
    unique: dict[Path, Source] = {}
    for path in paths:
        for source in find(path, passed_over):
            unique.setdefault(_absolute(source.path), source)
    return list(unique.values())


def make_jobs(sources: list[Source], output: str | None, also: tuple[str, ...] = ()) -> list[Job]:
    """Put outputs beside their inputs, in the file `output`, or in a tree under that folder."""
    jobs = _with_extras([_with_sidecar(job) for job in _paired(sources, output)], also)
    if output is None:
        # An earlier output is denoised only if it was named, and not merely by a shell's *.png.
        outputs = {_absolute(path) for job in jobs for path in job.outputs}
        jobs = [job for job in jobs if _absolute(job.source) not in outputs]
    _check_apart(jobs)
    return jobs


def real(path: Path) -> Path:
    """Like `Path.resolve`, which raises at a link to itself."""
    return Path(os.path.realpath(path))


def _paired(sources: list[Source], output: str | None) -> list[Job]:
    if output is None:
        names = _output_names(sources, MARK)
        return [Job(s.path, s.path.parent / names[s]) for s in sources if not s.is_result]
    if not output:
        raise DenoiseError("-o is empty. Name a file or a folder.")
    target, is_one = Path(output), len(sources) == 1 and sources[0].named
    is_folder = exists(target) and target.is_dir() and not is_image_folder(target)
    if is_folder or output.endswith(("/", os.sep)):
        return _mirrored(sources, target)
    if is_one and (target.suffix or is_image_folder(target)):
        found = formats.by_marker(target) or formats.by_suffix(target)
        return [Job(sources[0].path, target, found)]
    if has_image_suffix(output):
        raise DenoiseError(f"{output}: for a folder or several inputs, -o must name a folder.")
    return _mirrored(sources, target)


def _with_sidecar(job: Job) -> Job:
    """Name the format if it has two files, so that `outputs` lists both."""
    if job.format is None and sidecars.header_of(job.source):
        return replace(job, format=format_of(job.source))
    if job.format and job.format.sidecar and sidecars.data_of(job.target) != job.target:
        return replace(job, target=sidecars.data_of(job.target))
    return job


def _with_extras(jobs: list[Job], also: tuple[str, ...]) -> list[Job]:
    """a.residual.tif, or a.png.residual.tif where a.jpg would give the same."""

    def named(job: Job, kind: str, in_full: bool) -> Extra:
        name = "".join(job.target.name.rsplit(MARK, 1))
        stem, suffix = split_name(name)
        found = job.format or format_of(job.source)
        if found and found.sidecar:
            suffix = suffix or ".img"
        elif not (found and found.output.floats and suffix):
            found, suffix = formats.FORMATS["TIFF"], ".tif"
        path = job.target.parent / f"{name if in_full else stem}.{kind}{suffix}"
        return Extra(kind, path, found.output)

    short = {job: [named(job, kind, False) for kind in also] for job in jobs}
    counts = Counter(extra.target for extras in short.values() for extra in extras)
    return [
        replace(job, extras=tuple(named(job, e.kind, counts[e.target] > 1) for e in extras))
        for job, extras in short.items()
    ]


def _check_apart(jobs: list[Job]) -> None:
    """Refuse two outputs in one place, and an output in the place of another job's input."""
    inputs = {real(job.source) for job in jobs}
    headers = {real(path): job for job in jobs if (path := sidecars.header_of(job.source))}
    writers: dict[Path, Job] = {}
    for job in jobs:
        for path in job.outputs:
            is_own = path == job.target and real(path) == real(job.source)
            if real(path) in inputs and not is_own:
                raise DenoiseError(f"{path}: is one input, and the output of another.")
            if real(path) in headers and not (headers[real(path)] is job and job.is_in_place):
                raise DenoiseError(f"{path}: is the header of an input. Choose another name.")
            if (other := writers.setdefault(real(path.parent) / path.name, job)) is not job:
                raise DenoiseError(
                    f"{path}: would be the output of both {other.source} and {job.source}. "
                    "Rename one of them."
                )


def _output_names(sources: list[Source], mark: str) -> dict[Source, str]:
    """Where a.czi and a.nd2 would both give a.ome.tif, they keep their suffixes before the new."""
    parts = {source: output_name(source.path) for source in sources}
    counts = Counter((_absolute(source.path).parent, *parts[source]) for source in sources)
    names = {}
    for source, (stem, suffix) in parts.items():
        is_renamed = stem + suffix != source.path.name
        if is_renamed and counts[_absolute(source.path).parent, stem, suffix] > 1:
            stem = source.path.name
        names[source] = stem + mark + suffix
    return names


def _mirrored(sources: list[Source], folder: Path) -> list[Job]:
    roots = {source: _absolute(source.path).parents[source.name.count("/")] for source in sources}
    if len({root.anchor for root in roots.values()}) > 1:
        raise DenoiseError("the inputs are on several drives. Denoise one drive at a time.")
    base, inside = os.path.commonpath(list(roots.values())), real(folder)

    def is_earlier_output(source: Source) -> bool:
        if source.named:
            return False
        under_input = real(roots[source]) in inside.parents
        return source.is_result or (under_input and inside in real(source.path).parents)

    names = _output_names(sources, "")
    return [
        Job(source.path, folder / _absolute(source.path).parent.relative_to(base) / names[source])
        for source in sources
        if not is_earlier_output(source)
    ]


def _absolute(path: Path) -> Path:
    """Without "..", but with the links after the last one as the user wrote them."""
    whole = path.absolute()
    last = next((part for part in (whole, *whole.parents) if part.name == ".."), None)
    return real(last) / whole.relative_to(last) if last else whole
