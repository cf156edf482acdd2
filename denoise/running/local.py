"""Run a batch on this machine's cores."""

import threading
from collections.abc import Generator
from contextlib import AbstractContextManager, closing, nullcontext
from functools import partial

from denoise.io.atomic import exists
from denoise.running.jobs import Job
from denoise.running.outcome import Options, Outcome
from denoise.running.threads import Budget, map_ahead
from denoise.running.work import Progress, process

Outcomes = Generator[Outcome, None, None]

STEP = 2.0**-30  # multiples of it add up exactly, so the progress never passes its total
# Up to this size much of the time goes to Python code, which threads cannot share out.
SMALL_PIXELS, SMALL_BYTES = 500_000, 2_000_000
FILES_PER_TASK = 4  # enough for a process to write one while it denoises the next


def run(jobs: list[Job], options: Options, threads: int, progress: Progress) -> Outcomes:
    """Do the jobs, and yield their outcomes. Closing the generator stops the work.

    `progress` is told of work done, in files and fractions of one.
    """
    arrays = {job: None for job in jobs if job.is_chunked}
    files = {job: None for job in jobs if job not in arrays}
    small = [job for job in files if _is_small(job)]
    if threads > 1 and len(small) > 2 * threads * FILES_PER_TASK:
        # One file first, so that the forks inherit the libraries and the compiled code.
        del files[small[0]]
        yield from _on_threads(small[:1], options, Budget(threads, 1), progress)
        with closing(_on_forks(small[1:], options, threads)) as finished:
            for outcome in finished:
                del files[outcome.job]
                progress(1)
                yield outcome
    yield from _on_threads(list(files), options, Budget(threads, len(files)), progress)
    for job in arrays:  # one at a time, since Dask spreads each over the threads
        with _dask_on(threads):
            yield from _on_threads([job], options, Budget(threads, 1), progress)


def _dask_on(threads: int) -> AbstractContextManager:
    try:
        from denoise.running.lazy import on_threads
    except ModuleNotFoundError:
        return nullcontext()  # The reader will say what to install.
    return on_threads(threads)


def _on_threads(jobs: list[Job], options: Options, budget: Budget, progress: Progress) -> Outcomes:
    lock = threading.Lock()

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

    try:
        yield from map_ahead(work, jobs, 2 * budget.threads)
    finally:
        budget.stopped.set()


def _on_forks(jobs: list[Job], options: Options, n_processes: int) -> Outcomes:
    """Yield the jobs that were done. One that proves large is left to the threads."""
    from denoise.running.forks import CAN_FORK, map_forked

    if not CAN_FORK:
        return
    tasks = [jobs[i : i + FILES_PER_TASK] for i in range(0, len(jobs), FILES_PER_TASK)]
    with closing(map_forked(partial(_do_small, options), tasks, n_processes)) as results:
        for outcomes in results:
            yield from (outcome for outcome in outcomes if not outcome.postponed)


def _do_small(options: Options, jobs: list[Job]) -> list[Outcome]:
    return list(_on_threads(jobs, options, Budget(1, len(jobs), SMALL_PIXELS), lambda _: None))


def _is_small(job: Job) -> bool:
    is_one_file = not job.series and exists(job.source) and job.source.is_file()
    return is_one_file and job.source.stat().st_size <= SMALL_BYTES
