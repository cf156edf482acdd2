"""Run a batch on a Dask cluster whose workers see the same files as this machine."""

from collections.abc import Generator
from dataclasses import replace

from denoise.errors import DenoiseError
from denoise.running.jobs import Job
from denoise.running.outcome import Options, Outcome
from denoise.running.threads import Budget
from denoise.running.work import Progress, process

try:
    import dask
    from distributed import Client, as_completed
except ImportError as error:
    raise DenoiseError('--scheduler needs the extra "cluster": pip install ".[cluster]"') from error

CONNECT_SECONDS = 10


def run(
    jobs: list[Job], options: Options, address: str, progress: Progress
) -> Generator[Outcome, None, None]:
    """Like `denoise.running.local.run`. A file is one task; a chunked one is a task a chunk."""
    for job in jobs:
        if job.is_in_place:
            raise DenoiseError(
                f"{job.target}: is the input, and a cluster may do a task twice. "
                "Write somewhere else."
            )
    arrays = {job: None for job in jobs if job.is_chunked}
    with _connect(address) as client:
        # A lost worker may have finished a file without saying so; its successor replaces it.
        shared = client.compute(dask.delayed(replace(options, overwrite=True), traverse=False))
        files = [job for job in jobs if job not in arrays]
        absolute = [job.absolute() for job in files]
        futures = client.map(_work, absolute, options=shared, pure=False)
        waiting = dict(zip(futures, files, strict=True))
        del futures
        for future in as_completed(waiting):
            job = waiting.pop(future)
            try:
                outcome = replace(future.result(), job=job)
            except Exception as error:
                cause = f"{type(error).__name__}: {error}".splitlines()[0]
                outcome = Outcome(job, "failed", f"{job.source}: failed on the cluster ({cause}).")
            future.release()  # or the loss of its worker would have it done again
            progress(1)
            yield outcome
        for job in arrays:
            outcome = process(job, options, Budget(1, 1), None)
            progress(1)
            yield outcome


def _connect(address: str) -> Client:
    try:
        return Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise DenoiseError(
            f"{address}: no Dask scheduler answers there. Start one with `dask scheduler`."
        ) from error


def _work(job: Job, options: Options) -> Outcome:
    return process(job, options, Budget(1, 1), None)  # the worker has threads of its own
