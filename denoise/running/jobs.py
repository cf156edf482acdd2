"""Pair each input with its output, and refuse before any work what would lose a file."""

import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from denoise.errors import DenoiseError
from denoise.io import formats
from denoise.io.atomic import check_folder
from denoise.io.sources import MARK, Source, find, has_image_suffix, is_image_folder, output_name


@dataclass(frozen=True)
class Job:
    """One input and its output. Without a `format`, the output keeps the input's."""

    source: Path
    target: Path
    format: formats.Format | None = None

    @property
    def is_chunked(self) -> bool:
        """Whether the input is read in chunks, which Dask spreads over threads or workers."""
        found = formats.by_marker(self.source)
        return found is not None and found.chunked


def find_sources(paths: list[Path], passed_over: Counter[str] | None = None) -> list[Source]:
    """Every input, once. The other files in folders are counted in `passed_over`, by suffix."""
    unique: dict[Path, Source] = {}
    for path in paths:
        for source in find(path, passed_over):
            unique.setdefault(_absolute(source.path), source)
    return list(unique.values())


def make_jobs(sources: list[Source], output: str | None) -> list[Job]:
    """Put outputs beside their inputs, in the file `output`, or in a tree under that folder."""
    if output is None:
        return _beside(sources)
    target = Path(output)
    if output.endswith(("/", os.sep)) or (target.is_dir() and not is_image_folder(target)):
        return _mirrored(sources, target)
    if len(sources) == 1 and sources[0].named and is_image_folder(target):
        return [Job(sources[0].path, target, formats.by_marker(target))]
    if len(sources) == 1 and sources[0].named and target.suffix:
        return [Job(sources[0].path, target, formats.by_suffix(target))]
    if has_image_suffix(output):
        raise DenoiseError(f"{output}: for a folder or several inputs, -o must name a folder.")
    return _mirrored(sources, target)


def check_targets(jobs: list[Job], *, overwrite: bool, skip_existing: bool) -> None:
    """Refuse outputs that exist, unless told what to do with them, and unwritable folders."""
    existing = [job for job in jobs if job.target.exists()]
    if not skip_existing:
        _check_holds_no_input([job.target for job in existing if job.target.is_dir()], jobs)
    if not overwrite:
        for job in existing:
            if job.source.exists() and job.target.samefile(job.source):
                raise DenoiseError(
                    f"{job.target}: is the input. Write somewhere else, "
                    "or pass --overwrite and lose the original."
                )
    if existing and not (overwrite or skip_existing):
        more = f", and so do {len(existing) - 1} more outputs" if len(existing) > 1 else ""
        raise DenoiseError(
            f"{existing[0].target}: already exists{more}. "
            "Pass --overwrite to replace, or --skip-existing to resume."
        )
    for folder in {job.target.parent for job in jobs if job.source.exists()}:
        check_folder(folder)


def _check_holds_no_input(folders: list[Path], jobs: list[Job]) -> None:
    """Replacing a folder deletes all that is in it."""
    doomed = {folder.resolve(): folder for folder in folders}
    for job in jobs if doomed else ():
        for parent in (*job.source.resolve().parents, *_absolute(job.source).parents):
            if folder := doomed.get(parent.resolve()):
                raise DenoiseError(f"{folder}: holds the input {job.source}. Write somewhere else.")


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


def _beside(sources: list[Source]) -> list[Job]:
    names = _output_names(sources, MARK)
    jobs = [Job(source.path, source.path.parent / names[source]) for source in sources]
    # An earlier output is denoised only if it was named, and not merely by a shell's *.png.
    targets = {_absolute(job.target) for job in jobs}
    return [
        job
        for job, source in zip(jobs, sources, strict=True)
        if not source.is_result and _absolute(job.source) not in targets
    ]


def _mirrored(sources: list[Source], folder: Path) -> list[Job]:
    roots = {source: _absolute(source.path).parents[source.name.count("/")] for source in sources}
    if len({root.anchor for root in roots.values()}) > 1:
        raise DenoiseError("the inputs are on several drives. Denoise one drive at a time.")
    base, inside = os.path.commonpath(list(roots.values())), folder.resolve()

    def is_earlier_output(source: Source) -> bool:
        if source.named:
            return False
        under_input = roots[source].resolve() in inside.parents
        return source.is_result or (under_input and inside in source.path.resolve().parents)

    names = _output_names(sources, "")
    jobs = [
        Job(source.path, folder / _absolute(source.path).parent.relative_to(base) / names[source])
        for source in sources
        if not is_earlier_output(source)
    ]
    inputs = {job.source.resolve() for job in jobs}
    for job in jobs:
        if (target := job.target.resolve()) in inputs and target != job.source.resolve():
            raise DenoiseError(f"{job.target}: is one input, and the output of another.")
    return jobs


def _absolute(path: Path) -> Path:
    """Without "..", but with links as the user wrote them."""
    return Path(os.path.normpath(path.absolute()))
