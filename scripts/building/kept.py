"""Keep made training data in build/, so that a run which resumes need not make it again."""

import pickle
from collections.abc import Callable
from functools import wraps
from typing import Any

from benchmarks.common import BUILD
from denoise.io.atomic import atomic_write

FOLDER = BUILD.parent / "training"  # Delete it after a change to how the data is made.


def kept(make: Callable[..., Any]) -> Callable[..., Any]:
    """The result is kept under the function's name and its arguments, which are numbers."""

    @wraps(make)
    def load(*arguments: int) -> Any:
        path = FOLDER / ("-".join([make.__name__, *map(str, arguments)]) + ".pickle")
        if path.exists():
            with path.open("rb") as saved:
                return pickle.load(saved)
        made = make(*arguments)
        with atomic_write(path, overwrite=True) as file:
            pickle.dump(made, file)
        return made

    return load
