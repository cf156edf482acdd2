"""Lead the batch of `denoise apply` from its last checks to its end, or to Ctrl-C."""

import os
import sys
from contextlib import closing
from pathlib import Path

from denoise.cli.console import progress_bar, say
from denoise.cli.tally import Tally
from denoise.errors import DenoiseError
from denoise.io import atomic
from denoise.io.sources import EXTRAS, Source
from denoise.running import local
from denoise.running.jobs import Job
from denoise.running.journal import Journal
from denoise.running.outcome import Options, Outcome
from denoise.running.safety import check_targets
from denoise.running.series import join_series
from denoise.running.threads import usable_cores

OWN_PAGE = b"Made by blotless"


def check_also(also: str | None) -> tuple[str, ...]:
    """Return what --also names, or refuse it."""
    kinds = () if also is None else tuple(dict.fromkeys(k.strip() for k in also.lower().split(",")))
    if not set(kinds) <= set(EXTRAS):
        raise DenoiseError(f"--also takes residual, noise or residual,noise, not {also!r}.")
    return kinds


def restore(paths: list[Path]) -> None:
    """Put back the folders that a killed run was replacing."""
    for path in atomic.restore_replaced(paths):
        say(f"{path}: put back, since a run was killed while replacing it.")


def prepare(jobs: list[Job], sources: list[Source], options: Options, report: Path | None) -> None:
    """Clear up after a killed run, and refuse what would lose a file."""
    restore([path for job in jobs for path in job.outputs])
    for old in atomic.find_replaced({job.target.parent for job in jobs}):
        say(f"{old}: a Zarr that a killed run was replacing. Rename it, or remove it.")
    check_targets(jobs, sources, options)
    if report:
        is_resumed = options.skip_existing and report.is_file() and OWN_PAGE in report.read_bytes()
        atomic.check_writable(report, options.overwrite or is_resumed)


def run_batch(
    jobs: list[Job], options: Options, tally: Tally, threads: int | None, scheduler: str | None
) -> None:
    outputs = [path for job in jobs for path in job.outputs]
    journal = Journal(jobs if options.resume else [])
    to_do = []
    for job in join_series(jobs, options):
        if job in journal.finished or (options.skip_existing and job.is_finished):
            tally.add(_skipped(job))
        else:
            to_do.append(job)
    try:
        with progress_bar(len(to_do), "Denoising", "file") as bar:
            bar.bar_format = "{l_bar}{bar}| {n:.1f}/{total} files [{elapsed}<{remaining}]"
            if scheduler:
                from denoise.running import cluster

                outcomes = cluster.run(to_do, options, scheduler, bar.update)
            else:
                outcomes = local.run(to_do, options, threads or usable_cores(), bar.update)
            with closing(outcomes):
                for outcome in outcomes:
                    tally.add(outcome)
    except KeyboardInterrupt:
        sys.stdout.flush()
        atomic.restore_replaced(outputs)
        atomic.remove_partials(outputs)
        os._exit(130)  # An orderly exit would wait for every tile that is under way.
    atomic.remove_partials(outputs)  # left by an earlier kill, or by a lost worker
    if not tally.failed:
        journal.close()


def _skipped(job: Job) -> Outcome:
    lacking = [extra.target for extra in job.extras if not atomic.exists(extra.target)]
    notes = tuple(
        f"{path} is missing; --overwrite in place of --skip-existing writes it" for path in lacking
    )
    return Outcome(job, "skipped", f"{job.target} was there already", notes=notes)
