"""Run a batch on this machine's threads."""

import threading
from collections.abc import Generator

from denoise.batch.jobs import Job
from denoise.batch.threads import Budget, map_ahead
from denoise.batch.work import Options, Outcome, Progress, process
from denoise.io.sources import is_zarr

STEP = 2.0**-30  # multiples of it add up exactly, so the progress never passes its total


def run(
    jobs: list[Job], options: Options, threads: int, progress: Progress
) -> Generator[Outcome, None, None]:
    """Do the jobs, and yield their outcomes. Closing the generator stops the work.

    `progress` is told of work done, in files and fractions of one.
    """
    budget, lock = Budget(threads, len(jobs)), threading.Lock()

    def work(job: Job) -> Outcome:
        left = 1.0

        def advance(fraction: float) -> None:
            nonlocal left
            with lock:
                progress(step := min(round(fraction / STEP) * STEP, left))
                left -= step

        outcome = process(job, options, budget, advance)
        advance(1)
        return outcome

    arrays = {job: None for job in jobs if is_zarr(job.source)}
    try:
        yield from map_ahead(work, [job for job in jobs if job not in arrays], 2 * threads)
        for job in arrays:  # one at a time, since Dask spreads each over the threads
            from denoise.lazy import on_threads

            with on_threads(threads):
                yield work(job)
    finally:
        budget.stopped.set()
