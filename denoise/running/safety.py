"""Refuse, before any work, a batch that would lose a file."""

from pathlib import Path

from denoise.errors import DenoiseError
from denoise.io.atomic import check_folder, exists
from denoise.io.files import read_provenance
from denoise.io.sources import Source, format_of
from denoise.running.jobs import Job, real
from denoise.running.outcome import Options


def check_targets(jobs: list[Job], sources: list[Source], options: Options) -> None:
    """Refuse outputs that exist, unless told what to do with them, and unwritable folders."""
    overwrite, skip_existing = options.overwrite, options.skip_existing
    for job in jobs:
        if job.is_in_place:
            _check_in_place(job, overwrite)
    writing = [job for job in jobs if not (skip_existing and job.is_finished)]
    existing = {path: job for job in writing for path in job.outputs if exists(path)}
    _check_holds_no_input([path for path in existing if path.is_dir()], jobs)
    if existing and not overwrite:
        more = f", and so do {len(existing) - 1} more outputs" if len(existing) > 1 else ""
        resume = "" if skip_existing else ", or --skip-existing to resume"
        raise DenoiseError(
            f"{next(iter(existing))}: already exists{more}. Pass --overwrite to replace{resume}."
        )
    _check_replaces_no_original(existing, sources, options.dataset)
    for folder in {job.target.parent for job in writing if exists(job.source)}:
        check_folder(folder)


def _check_in_place(job: Job, overwrite: bool) -> None:
    if (found := format_of(job.source)) and found.develops:
        raise DenoiseError(f"{job.target}: camera RAW is never overwritten. Write somewhere else.")
    if not overwrite:
        raise DenoiseError(
            f"{job.target}: is the input. Write somewhere else, "
            "or pass --overwrite and lose the original."
        )
    if job.extras:
        raise DenoiseError(f"{job.target}: is the input, which --also needs. Write somewhere else.")


def _check_holds_no_input(folders: list[Path], jobs: list[Job]) -> None:
    """Replacing a folder deletes the pixels that are in it."""
    doomed = {real(folder): folder for folder in folders}
    for job in jobs if doomed else ():
        for parent in (*real(job.source).parents, *job.source.absolute().parents):
            if folder := doomed.get(real(parent)):
                raise DenoiseError(f"{folder}: holds the input {job.source}. Write somewhere else.")


def _check_replaces_no_original(
    replaced: dict[Path, Job], sources: list[Source], dataset: str | None
) -> None:
    """An input that was taken for an earlier output must say itself that it is one."""
    inputs = {real(source.path) for source in sources if not source.is_result} if replaced else ()
    for path, job in replaced.items():
        if real(path) in inputs and not job.is_in_place and not read_provenance(path, dataset):
            raise DenoiseError(
                f"{path}: is an input with no record of denoising, and the result of "
                f"{job.source} would replace it. Write somewhere else, or remove it."
            )
