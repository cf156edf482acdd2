"""Jobs whose inputs are the slices of one volume become one job."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from denoise.errors import DenoiseError
from denoise.io.atomic import atomic_files
from denoise.io.formats import FORMATS, Format
from denoise.io.image import Image, from_page
from denoise.io.limits import check_pixels
from denoise.io.sources import format_of
from denoise.running.jobs import Extra, Job
from denoise.running.outcome import Options


def join_series(jobs: list[Job], options: Options) -> list[Job]:
    """Each series takes the place of its first slice."""
    names_one_plane = options.axes and set(options.axes) <= set("YXS")
    if options.settings.planes == "apart" or names_one_plane:
        return jobs
    folders: dict[tuple[Path, Format], dict[Path, Job]] = defaultdict(dict)
    for job in jobs:
        if (found := format_of(job.source)) and found.series and job.format is None:
            folders[job.source.parent, found][job.source] = job
    admit = partial(check_pixels, max_pixels=options.max_pixels)
    joined: dict[Job, Job | None] = {}
    for (_, found), by_source in folders.items():
        if options.skip_existing and all(job.is_finished for job in by_source.values()):
            continue
        with suppress(DenoiseError):  # Without its library, each file will say what to install.
            for series in found.codec.find_series(list(by_source), admit):
                first, *rest = slices = tuple(by_source[path] for path in series.paths)
                joined[first] = replace(first, format=found, series=series, slices=slices)
                joined |= dict.fromkeys(rest)
    return [kept for job in jobs if (kept := joined.get(job, job))]


def save_series(
    job: Job, extra: Extra | None, volume: Image, kept: set[Job], overwrite: bool
) -> None:
    """Write the result or an extra as a file a slice, all or none, but for those `kept`."""
    codec = FORMATS[str(volume.metadata.format)].codec
    if extra:
        targets = [each.extras[job.extras.index(extra)].target for each in job.slices]
        images = (from_page(page, metadata=volume.metadata) for page in volume.pages())
    else:
        targets, images = [each.target for each in job.slices], codec.slices_of(volume)
    with atomic_files(overwrite) as create:
        for each, target, image in zip(job.slices, targets, images, strict=True):
            if each not in kept:
                with create(target) as file:
                    codec.write(file, image)
