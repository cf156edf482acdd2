"""What a batch is asked to do, what became of each job, and the record that its outputs hold."""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from functools import lru_cache
from pathlib import PurePath
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from blotless import __version__
from denoise.dictionary import Dictionary
from denoise.io.limits import MAX_PIXELS
from denoise.io.provenance import Record
from denoise.noise.model import NoiseModel
from denoise.pipeline.plan import ImagePlan
from denoise.pipeline.settings import Settings
from denoise.running.jobs import Job
from denoise.running.preview import Preview

Status = Literal["done", "partial", "unchanged", "skipped", "failed"]

REASONS = ("left as it is", "partly denoised")  # A note with these words explains a status.
MOST_RECORDED, MOST_SHOWN = 64, 4  # noise models in a record, and in a line
HASH_DIGITS = 16


@dataclass(frozen=True)
class Options:
    """What holds for every file of a batch.

    With `skip_existing`, an input that its result is to replace is skipped if it has a record;
    with `resume`, if that has these settings.
    """

    settings: Settings
    overwrite: bool = False
    max_pixels: int = MAX_PIXELS
    preview: bool = False
    axes: str | None = None
    nodata: float | None = None
    dataset: str | None = None
    skip_existing: bool = False
    resume: bool = False

    def recorded(self) -> Record:
        """All that can change a result, without what is unset or switched off."""
        chosen = {each.name: getattr(self.settings, each.name) for each in fields(self.settings)}
        chosen |= {"advise": None, "axes": self.axes, "nodata": self.nodata}
        chosen["dataset"] = self.dataset
        return {k: _plain(v) for k, v in chosen.items() if v is not None and v is not False}


@dataclass
class Outcome:
    """What became of one job. `noise` has the name and the model of each group of channels."""

    job: Job
    status: Status = "done"
    reason: str = ""  # for any status but the first
    dataset: str | None = None  # the array that was denoised, in a file of many
    dictionary: str = ""
    engine: str = ""
    noise: list[tuple[str, NoiseModel]] = field(default_factory=list)
    together: bool = False
    notes: tuple[str, ...] = ()
    provenance: Record = field(default_factory=dict)
    seconds: float = 0.0
    preview: Preview | None = None
    postponed: bool = False
    kept: set[Job] = field(default_factory=set)  # the slices that --skip-existing left alone

    @property
    def summary(self) -> str:
        """Such as "σ = 1.7 (1.3–2.9), correlated; built-in grey"."""
        if self.status in ("skipped", "failed"):
            return self.reason
        if self.status == "unchanged":
            return "unchanged" if self.reason in self.notes else f"unchanged, {self.reason}"
        used = self.dictionary + ", omp engine" * (self.engine == "omp")
        start = "partly denoised; " * (self.status == "partial")
        return f"{start}{describe_noise(self.provenance['noise'])}; {used}"

    def describe(self, image_plans: list[ImagePlan], options: Options) -> None:
        """Fill in all that is known once the file's images have their plans."""
        plans = [plan for each in image_plans for plan in each.plans.values()]
        notes = tuple(dict.fromkeys(note for each in image_plans for note in each.notes))
        self.notes += notes
        self.dictionary = ", ".join(dict.fromkeys(plan.dictionary.name for plan in plans))
        self.engine = plans[0].engine.name
        self.together = any(each.is_together for each in image_plans)
        self.noise = [
            (f"image {number} {group.name}".strip() if image_plans[1:] else group.name, plan.noise)
            for number, each in enumerate(image_plans, 1)
            for group, plan in each.plans.items()
        ]
        self.reason = "; ".join(note for note in notes if any(text in note for text in REASONS))
        if all(plan.is_idle for plan in plans):
            settings, self.status = options.settings, "unchanged"
            was_asked = settings.sigma is not None or not settings.strength
            self.reason = self.reason or ("as asked" if was_asked else "as no noise was found")
        elif self.reason:
            self.status = "partial"
        self.provenance = {
            "version": __version__,
            "status": self.status,
            "engine": self.engine,
            "dictionaries": [
                {"name": PurePath(used.name).name, "hash": dictionary_hash(used)}
                for used in dict.fromkeys(plan.dictionary for plan in plans)
            ],
            "settings": options.recorded(),
            "noise": [_noise_record(*named) for named in self.noise[:MOST_RECORDED]],
        }


def describe_noise(records: list[Record]) -> str:
    """A few words for the noise of a record."""
    if len(records) > MOST_SHOWN:
        sigmas = [record["sigma"] for record in records]
        levels = [f"{_short(min(sigmas))} to {_short(max(sigmas))}"]
    elif len(records) == 1 and "range" in records[0]:
        low, high = map(_short, records[0]["range"])
        levels = [f"{_short(records[0]['sigma'])} ({low}–{high})"]
    else:
        levels = [_short(record["sigma"]) for record in records]
    is_correlated = any(record.get("correlated") for record in records)
    return f"σ = {', '.join(levels)}{', correlated' * is_correlated}"


@lru_cache(maxsize=8)
def dictionary_hash(dictionary: Dictionary) -> str:
    """Of its atoms and weights, whatever its file is called and however that is packed."""
    return _hash([dictionary.atoms, *(dictionary.tuning[key] for key in sorted(dictionary.tuning))])


def _hash(arrays: Iterable[NDArray]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array, "<f4").data)
    return digest.hexdigest()[:HASH_DIGITS]


def _noise_record(name: str, model: NoiseModel) -> Record:
    low, high = map(_rounded, model.span)
    more = {"of": name, "range": low < high and [low, high], "correlated": model.is_correlated}
    return {"sigma": _rounded(model.sigma)} | {key: value for key, value in more.items() if value}


def _plain(value: Any) -> Any:
    """A setting as a value of JSON. What is large, or came from a file, is named by a hash."""
    if isinstance(value, Dictionary):
        return dictionary_hash(value)
    if isinstance(value, np.ndarray):
        return _hash([value])
    return value if isinstance(value, int | float) and math.isfinite(value) else str(value)


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _short(value: float) -> str:
    return f"{value:.0f}" if 9.95 <= value < 1e7 else f"{value:.2g}"
