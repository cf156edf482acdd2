"""Make the rows of a comparison ready to run, and time them."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numba.core import event
from numpy.typing import NDArray

from denoise.dictionary import Dictionary
from denoise.functions import blaming
from denoise.io import Image
from denoise.pipeline.analysis.image import analyse
from denoise.pipeline.settings import Settings
from denoise.report.peers import PEERS, Peer
from denoise.report.rows import READY_MADE, Row
from denoise.running import memory

Result = TypeVar("Result")

LARGEST_VALUE = 1e60  # SSIM takes fourth powers, which must stay finite.


class Task(NamedTuple):
    """Noisy (D, H, W, C) planes, the noise's deviation, and whether dictionaries may know it."""

    noisy: NDArray[Any]
    sigma: float
    blind: bool
    peak: float
    planes: str  # The setting of that name.
    threads: int


@dataclass(frozen=True)
class Method:
    """One denoiser, ready to run."""

    row: Row
    description: str
    run: Callable[[Task], NDArray[Any]]
    dictionaries: tuple[Dictionary, ...] = ()
    learning_seconds: float | None = None

    @property
    def name(self) -> str:
        return self.row.name


def ready_made(row: Row, channels: Sequence[int]) -> Method:
    """A method that needs no learning, for images that have these numbers of channels."""
    if row.kind == "noisy":
        return Method(row, "the input, as it is", lambda task: task.noisy)
    if row.kind == "peer":
        return Method(row, PEERS[row.source].description, partial(_run_peer, PEERS[row.source]))
    if row.kind == "denoiser":
        return Method(row, "a function of your own", partial(_run_own, row))
    if row.kind == "ready-made":
        _, description, options = READY_MADE[row.source]
    else:
        given = row.source if isinstance(row.source, Dictionary) else Dictionary.load(row.source)
        description = f"a given dictionary, with {'its network' if given.is_tuned else 'OMP'}"
        options = {"dictionary": given}
    return of_dictionaries(row, description, {count: Settings(**options) for count in channels})


def timed(work: Callable[..., Result], *arguments: Any) -> tuple[Result, float]:
    """Do some work, and count its seconds less those Numba spent compiling or loading code."""
    compiling: list[float] = []
    start = time.perf_counter()
    with event.install_timer("numba:compiler_lock", compiling.append):
        result = work(*arguments)
    return result, time.perf_counter() - start - sum(compiling)


def of_dictionaries(row: Row, description: str, settings: dict[int, Settings]) -> Method:
    """A method that goes the way of `apply`, with settings for each number of channels."""

    def run(task: Task) -> NDArray[Any]:
        chosen = settings.get(task.noisy.shape[3]) or settings[1]
        planes = task.planes if chosen.planes == "auto" else chosen.planes
        chosen = replace(
            chosen, advise=False, sigma=None if task.blind else task.sigma, planes=planes
        )
        image = Image(task.noisy, "ZYXS")
        return memory.denoise_image(image, analyse(image, chosen), threads=task.threads).pixels

    dictionaries = tuple(each.dictionary_for(count) for count, each in settings.items())
    return Method(row, description, run, dictionaries)


def _run_peer(peer: Peer, task: Task) -> NDArray[Any]:
    if task.sigma == 0:
        return task.noisy
    unit = task.peak / 255
    noisy, sigma = (task.noisy / unit).astype(np.float32), task.sigma / unit
    if peer.takes_stacks:
        result = unit * peer.run(noisy, sigma)
    else:
        result = unit * np.stack([peer.run(plane, sigma) for plane in noisy])
    return _as_stored(result, task.noisy.dtype)


def _run_own(row: Row, task: Task) -> NDArray[Any]:
    """Give a user's denoiser a copy of each plane, as (H, W) or (H, W, 3) floats."""
    planes = task.noisy[..., 0] if task.noisy.shape[3] == 1 else task.noisy
    with blaming(f"{row.name} failed"):
        results = [_checked(row.source(p.astype(float), task.sigma), p.shape) for p in planes]
    return _as_stored(np.reshape(results, task.noisy.shape), task.noisy.dtype)


def _checked(result: Any, shape: tuple[int, ...]) -> NDArray[np.float64]:
    array = np.asarray(result)
    if array.dtype.kind not in "iuf":
        returned = array.dtype if isinstance(result, np.ndarray) else type(result).__name__
        raise ValueError(f"it returned {returned}, not an array of real numbers.")
    if array.shape != shape:
        raise ValueError(f"it returned shape {array.shape} for an image of shape {shape}.")
    if not (np.abs(array, dtype=float) < LARGEST_VALUE).all():
        raise ValueError("it returned NaN, infinite or enormous values.")
    return array.astype(float)


def _as_stored(result: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Round and clip a result for an image of integers, as our own results are."""
    if dtype.kind == "f":
        return result
    return result.round().clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
