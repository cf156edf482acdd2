"""Run a protocol: learn, add noise, denoise and score, with one image in memory at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress, product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skimage.metrics import structural_similarity

from blotless.blas import single_threaded_blas
from denoise.errors import DenoiseError
from denoise.report.cases import Case, Label, hold_out, read_cases
from denoise.report.gallery import Gallery
from denoise.report.learners import Learners, Progress, left_out
from denoise.report.methods import Method, Task, ready_made, timed
from denoise.report.protocol import Protocol
from denoise.running.preview import Preview, glimpse, plane_names
from denoise.simulate.noise import add_noise

MAX_PSNR = 100.0  # for identical images, so that means stay finite
SSIM_WINDOW = 11  # Wang et al., 2004
WARM_UP = np.s_[:1, :32, :32]


@dataclass(frozen=True)
class Comparison:
    """The outcome. `psnr`, `ssim` and `seconds` have the axes trial, level, method, image."""

    protocol: Protocol
    description: list[str]
    methods: list[Method]
    images: list[str]
    psnr: NDArray[np.float64]
    ssim: NDArray[np.float64]
    seconds: NDArray[np.float64]
    gallery: Gallery


class Experiment:
    """A protocol, with its images read once and divided into those to learn from and to test."""

    def __init__(self, protocol: Protocol) -> None:
        self.protocol = protocol
        labels = [case.label for case in self._cases()]
        holding_out = protocol.learners and not protocol.train
        self._is_tested = hold_out(labels) if holding_out else [True] * len(labels)
        self.tested = list(compress(labels, self._is_tested))
        self.channels = sorted({label.channels for label in self.tested})
        self._fixed = {
            name: ready_made(name, self.channels)
            for name in protocol.rows
            if name not in protocol.learners
        }
        self.trained: list[Label] = []
        self._learners = (
            Learners(protocol, self._training_cases, self.channels) if protocol.learners else None
        )

    @property
    def n_ticks(self) -> int:
        """How many steps `learn` reports."""
        return self.protocol.trials * self._learners.n_ticks if self._learners else 0

    @property
    def n_runs(self) -> int:
        """How many steps `score` reports."""
        protocol = self.protocol
        return protocol.trials * len(protocol.levels) * len(protocol.rows) * len(self.tested)

    def learn(self, progress: Progress) -> list[list[Method]]:
        """Make every row ready, for each trial."""
        protocol, trials = self.protocol, []
        for seed in range(protocol.recipe.seed, protocol.recipe.seed + protocol.trials):
            rows = dict(self._fixed)
            if learners := self._learners:
                rows |= {name: learners.row(name, seed, progress) for name in protocol.learners}
            trials.append([rows[name] for name in protocol.rows])
        return trials

    def score(self, methods: list[list[Method]], progress: Progress) -> Comparison:
        """Score what `learn` gave. The gallery shows the first trial, at the middle level."""
        protocol, levels = self.protocol, self.protocol.levels
        scores = np.empty((3, protocol.trials, len(levels), len(protocol.rows), len(self.tested)))
        cases = compress(self._cases(), self._is_tested)
        gallery = Gallery()
        with single_threaded_blas():
            for image, case in enumerate(cases):
                if image == 0:
                    _warm_up(methods[0], self._task(case, 0, levels[0]))
                for trial, level in product(range(protocol.trials), range(len(levels))):
                    task = self._task(case, trial, levels[level])
                    views, found = _run_all(methods[trial], task, case.clean, progress)
                    scores[:, trial, level, :, image] = found
                    if (trial, level) == (0, len(levels) // 2):
                        psnrs = dict(zip(views, found[0], strict=True))
                        views["clean"] = glimpse(case.clean)
                        depth, height, width, _ = case.clean.shape
                        preview = Preview(views, (width, height), "", plane_names(depth))
                        gallery.add(case.label.name, preview, level_name(levels[level]), psnrs)
        description = protocol.describe(self.tested, self.trained, self._finishing(methods))
        names = [label.name for label in self.tested]
        psnr, ssim, times = scores
        return Comparison(protocol, description, methods[0], names, psnr, ssim, times, gallery)

    def _cases(self) -> Iterator[Case]:
        return read_cases(self.protocol.paths, self.protocol.reference, self.protocol.planes)

    def _training_cases(self) -> Iterator[Case]:
        """Yield what is not tested on, judging by pixels, since a copy may have another name."""
        protocol, self.trained = self.protocol, []
        tested = {digest for label in self.tested for digest in label.digests}
        given = (
            read_cases(protocol.train, None, protocol.planes) if protocol.train else self._cases()
        )
        for case in (each.without(tested) for each in given):
            if len(case.clean):
                self.trained.append(case.label)
                yield case
        if not self.trained:
            raise DenoiseError(
                "Every image is needed for testing, so none is left to learn from. "
                "Give others with --train, or choose --methods that do not learn, such as builtin."
            )

    def _finishing(self, methods: list[list[Method]]) -> list[str]:
        """Say what the finishing passes learned from, and which rows lack them."""
        if not (self._learners and self._learners.lessons):
            return []
        sources = dict.fromkeys(lesson.describe() for lesson in self._learners.lessons.values())
        words = (
            f"Finishing passes follow the built-in ones, and learn from {' and '.join(sources)}."
        )
        rows = [row for trial in methods for row in trial if row.name in self.protocol.finishers]
        if lacking := dict.fromkeys(row.name for row in rows if left_out(row)):
            words += (
                " Where they gain nothing sure on a part of those, they are left out, "
                f"as happened to {', '.join(lacking)}."
            )
        return [words]

    def _task(self, case: Case, trial: int, level: float | None) -> Task:
        protocol, noisy = self.protocol, case.noisy
        if noisy is None:
            sigma = protocol.sigma(level, case)
            # An image's noise does not depend on which other images are compared.
            rng = np.random.default_rng([protocol.recipe.seed + trial, *case.label.digests])
            noisy = add_noise(case.clean, sigma, protocol.noise, rng)
        else:
            sigma = level or _rms(noisy, case.clean)
        return Task(noisy, sigma, protocol.blind, case.label.peak, protocol.planes)


def level_name(level: float | None) -> str:
    return "real noise" if level is None else f"σ = {level:g}"


def _run_all(
    methods: list[Method], task: Task, clean: NDArray[Any], progress: Progress
) -> tuple[dict[str, NDArray[Any]], NDArray[np.float64]]:
    """A glimpse of each method's result by name, and rows of their PSNR, SSIM and seconds."""
    views, scores = {}, []
    for method in methods:
        result, seconds = timed(method.run, task)
        views[method.name] = glimpse(result)
        ssim = np.mean([_ssim(*pair, task.peak) for pair in zip(result, clean, strict=True)])
        psnr = -20 * np.log10(max(_rms(result, clean) / task.peak, 10 ** (-MAX_PSNR / 20)))
        scores.append((psnr, ssim, seconds))
        progress(1)
    return views, np.array(scores).T


def _ssim(result: NDArray[Any], clean: NDArray[Any], peak: float) -> float:
    """SSIM with Wang's Gaussian window, of one (H, W, C) plane."""
    lacking = [(0, max(0, SSIM_WINDOW - side)) for side in clean.shape[:2]]
    return structural_similarity(
        *(
            np.pad(plane / float(peak), [*lacking, (0, 0)], "symmetric")
            for plane in (result, clean)
        ),
        data_range=1,
        channel_axis=-1,
        gaussian_weights=True,
        use_sample_covariance=False,
    )


def _rms(first: NDArray[Any], second: NDArray[Any]) -> float:
    return float(np.sqrt(np.mean(np.subtract(first, second, dtype=np.float64) ** 2)))


def _warm_up(methods: list[Method], task: Task) -> None:
    """Get imports and other first-call costs out of the timings."""
    for method in methods:
        method.run(task._replace(noisy=task.noisy[WARM_UP]))
