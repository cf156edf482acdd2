"""Run seeded trials on several cores, and remember each one so that a broken run resumes."""

import json
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

T = TypeVar("T")
Task = tuple[Callable[..., Any], dict[str, Any]]


@dataclass(frozen=True)
class Lab:
    """Where results go, and how large the experiments are."""

    folder: Path
    jobs: int
    quick: bool
    trials: int | None
    paper_trials: bool

    def pick(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    def count(self, ours: int, paper: int) -> int:
        """The number of trials for an experiment."""
        return self.trials or (paper if self.paper_trials else self.pick(ours, 2))

    def run(self, trial: Callable[..., Any], cases: Sequence[dict], n_trials: int) -> np.ndarray:
        """Return ``trial(seed=seed, **case)`` in an array indexed by case and then by seed."""
        path = self.folder / "checkpoints" / f"{trial.__name__}.jsonl"
        path.parent.mkdir(parents=True, exist_ok=True)
        keys = [
            [json.dumps(case | {"seed": seed}, sort_keys=True) for seed in range(n_trials)]
            for case in cases
        ]
        done = read_checkpoints(path)
        tasks = {key: (trial, json.loads(key)) for row in keys for key in row if key not in done}
        for key, result in tqdm(
            self.finish(tasks), trial.__name__, len(tasks), leave=False, disable=None
        ):
            done[key] = result
            with path.open("a", encoding="utf-8") as file:
                # The newline comes first, to close a line that a killed run left unfinished.
                file.write("\n" + json.dumps([key, result]))
        return np.array([[done[key] for key in row] for row in keys])

    def finish(self, tasks: dict[str, Task]) -> Iterator[tuple[str, Any]]:
        if self.jobs == 1:
            yield from ((key, on_one_thread(*task)) for key, task in tasks.items())
            return
        pool = ProcessPoolExecutor(self.jobs, get_context("spawn"))
        try:
            futures = {pool.submit(on_one_thread, *task): key for key, task in tasks.items()}
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        finally:
            pool.shutdown(cancel_futures=True)


class MissingInput(Exception):
    """An experiment needs data or a package that is not there."""


def on_one_thread(trial: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    with threadpool_limits(1):
        return trial(**arguments)


def read_checkpoints(path: Path) -> dict[str, Any]:
    done = {}
    for line in path.read_text(encoding="utf-8").splitlines() if path.exists() else []:
        with suppress(json.JSONDecodeError):
            key, result = json.loads(line)
            done[key] = result
    return done
