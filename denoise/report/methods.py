"""The rows of a comparison: what each name in `--methods` stands for."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numba.core import event
from numpy.typing import NDArray

from denoise.dictionary import Dictionary
from denoise.errors import DenoiseError
from denoise.io import Image
from denoise.learning.atoms import METHODS
from denoise.pipeline.analysis.image import analyse
from denoise.pipeline.settings import Settings
from denoise.report.peers import PEERS, Peer
from denoise.running import memory

Result = TypeVar("Result")

READY_MADE: dict[str, tuple[str, dict[str, Any]]] = {
    "dct": ("the overcomplete DCT, with OMP", {"dictionary": "dct"}),
    "builtin": ("the built-in tuned dictionary", {}),
    "builtin-fast": ("the built-in tuned dictionary, with --fast", {"fast": True}),
    "builtin-apart": ("the built-in tuned dictionary, plane by plane", {"planes": "apart"}),
    "builtin-omp": ("the built-in dictionary's plain atoms, with OMP", {"engine": "omp"}),
}
FINISHED = {f"{atoms}-finished": atoms for atoms in (*METHODS, "dct")}
NAMES = ("noisy", *METHODS, *FINISHED, *READY_MADE, *PEERS)


class Task(NamedTuple):
    """Noisy (D, H, W, C) planes, the noise's deviation, and whether dictionaries may know it."""

    noisy: NDArray[Any]
    sigma: float
    blind: bool
    peak: float
    planes: str  # The setting of that name.


@dataclass(frozen=True)
class Method:
    """One denoiser, ready to run."""

    name: str
    description: str
    run: Callable[[Task], NDArray[Any]]
    dictionaries: tuple[Dictionary, ...] = ()
    learning_seconds: float | None = None


def usual_name(name: str) -> str:
    """Read K-SVD as ksvd, and so on. Any other name, such as a file's, stays as it is."""
    spellings = {known.replace("-", ""): known for known in NAMES}
    return name if Path(name).is_file() else spellings.get(name.lower().replace("-", ""), name)


def check_name(name: str) -> None:
    """Refuse a method that is unknown or not installed."""
    if name not in NAMES and not Path(name).is_file():
        raise DenoiseError(f"{name}: neither a dictionary file nor one of {', '.join(NAMES)}.")
    if name in PEERS and find_spec(PEERS[name].module) is None:
        package = PEERS[name].package
        raise DenoiseError(f"{name} needs the {package} package. Run: pip install {package}")


def ready_made(name: str, channels: Sequence[int]) -> Method:
    """A method that needs no learning, for images that have these numbers of channels."""
    if name == "noisy":
        return Method(name, "the input, as it is", lambda task: task.noisy)
    if name in PEERS:
        return Method(name, PEERS[name].description, partial(_run_peer, PEERS[name]))
    if name in READY_MADE:
        description, options = READY_MADE[name]
    else:
        dictionary = Dictionary.load(name)
        description = "a tuned dictionary file" if dictionary.is_tuned else "a file, with OMP"
        options = {"dictionary": dictionary}
    return of_dictionaries(name, description, {count: Settings(**options) for count in channels})


def timed(work: Callable[..., Result], *arguments: Any) -> tuple[Result, float]:
    """Do some work, and count its seconds less those Numba spent compiling or loading code."""
    compiling: list[float] = []
    start = time.perf_counter()
    with event.install_timer("numba:compiler_lock", compiling.append):
        result = work(*arguments)
    return result, time.perf_counter() - start - sum(compiling)


def of_dictionaries(name: str, description: str, settings: dict[int, Settings]) -> Method:
    """A method that goes the way of `apply`, with settings for each number of channels."""

    def run(task: Task) -> NDArray[Any]:
        chosen = settings.get(task.noisy.shape[3]) or settings[1]
        planes = task.planes if chosen.planes == "auto" else chosen.planes
        chosen = replace(
            chosen, advise=False, sigma=None if task.blind else task.sigma, planes=planes
        )
        image = Image(task.noisy, "ZYXS")
        return memory.denoise_image(image, analyse(image, chosen), threads=1).pixels

    dictionaries = tuple(each.dictionary_for(count) for count, each in settings.items())
    return Method(name, description, run, dictionaries)


def _run_peer(peer: Peer, task: Task) -> NDArray[Any]:
    if task.sigma == 0:
        return task.noisy
    unit = task.peak / 255
    noisy, sigma = (task.noisy / unit).astype(np.float32), task.sigma / unit
    if peer.takes_stacks:
        result = unit * peer.run(noisy, sigma)
    else:
        result = unit * np.stack([peer.run(plane, sigma) for plane in noisy])
    if task.noisy.dtype.kind == "f":
        return result
    limits = np.iinfo(task.noisy.dtype)  # Our own results are rounded and clipped too.
    return result.round().clip(limits.min, limits.max)
