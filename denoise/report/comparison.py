"""Run a protocol: learn, add noise, denoise and score, with one image in memory at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import compress, product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skimage.metrics import structural_similarity

from blotless.blas import single_threaded_blas
from denoise.errors import DenoiseError
from denoise.learning.training_set import training_planes, with_channels
from denoise.noise.simulate import add_noise
from denoise.report.cases import Case, Label, hold_out, read_cases
from denoise.report.gallery import Gallery
from denoise.report.methods import Method, Task, learned, ready_made, timed
from denoise.report.protocol import Protocol

MAX_PSNR = 100.0  # for identical images, so that means stay finite
SSIM_WINDOW = 11  # Wang et al., 2004
WARM_UP_SIDE = 32

Progress = Callable[[int], object]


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
        labels = [case.label for case in read_cases(protocol.paths, protocol.reference)]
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
        self._planes = {}
        if protocol.learners:
            planes = training_planes(self._training_pixels())
            # Grey images teach nothing about colour, so they give a grey dictionary.
            counts = sorted({min(count, planes[0].shape[2]) for count in self.channels})
            self._planes = {count: [with_channels(p, count) for p in planes] for count in counts}

    @property
    def n_iterations(self) -> int:
        """How many steps `learn` reports."""
        protocol = self.protocol
        return protocol.trials * len(protocol.learners) * len(self._planes) * protocol.recipe.n_iter

    @property
    def n_runs(self) -> int:
        """How many steps `score` reports."""
        protocol = self.protocol
        return protocol.trials * len(protocol.levels) * len(protocol.rows) * len(self.tested)

    def learn(self, progress: Progress) -> list[list[Method]]:
        """Make every row ready, for each trial."""
        recipe = self.protocol.recipe
        return [
            [
                self._fixed.get(name)
                or learned(replace(recipe, method=name, seed=seed), self._planes, progress)
                for name in self.protocol.rows
            ]
            for seed in range(recipe.seed, recipe.seed + self.protocol.trials)
        ]

    def score(self, methods: list[list[Method]], progress: Progress) -> Comparison:
        """Score what `learn` gave. The gallery shows the first trial, at the middle level."""
        protocol, levels = self.protocol, self.protocol.levels
        scores = np.empty((3, protocol.trials, len(levels), len(protocol.rows), len(self.tested)))
        cases = compress(read_cases(protocol.paths, protocol.reference), self._is_tested)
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
                        views["clean"] = case.clean
                        gallery.add(case.label.name, views, level_name(levels[level]), psnrs)
        description = protocol.describe(self.tested, self.trained)
        names = [label.name for label in self.tested]
        psnr, ssim, times = scores
        return Comparison(protocol, description, methods[0], names, psnr, ssim, times, gallery)

    def _training_pixels(self) -> Iterator[NDArray[Any]]:
        """Yield what is not tested on, judging by pixels, since a copy may have another name."""
        protocol, tested = self.protocol, {label.digest for label in self.tested}
        reference = None if protocol.train else protocol.reference
        for case in read_cases(protocol.train or protocol.paths, reference):
            if case.label.digest not in tested:
                self.trained.append(case.label)
                yield case.clean
        if not self.trained:
            raise DenoiseError(
                "Every image is needed for testing, so none is left to learn from. "
                "Give others with --train, or choose --methods that do not learn, such as builtin."
            )

    def _task(self, case: Case, trial: int, level: float | None) -> Task:
        protocol, peak = self.protocol, case.label.peak
        if case.noisy is not None:
            return Task(case.noisy, level or _rms(case.noisy, case.clean), protocol.blind, peak)
        assert level is not None
        sigma = level if protocol.sigmas else level * peak / 255
        # An image's noise does not depend on which other images are compared.
        rng = np.random.default_rng([protocol.recipe.seed + trial, case.label.digest])
        return Task(add_noise(case.clean, sigma, protocol.noise, rng), sigma, protocol.blind, peak)


def level_name(level: float | None) -> str:
    return "real noise" if level is None else f"σ = {level:g}"


def _run_all(
    methods: list[Method], task: Task, clean: NDArray[Any], progress: Progress
) -> tuple[dict[str, NDArray[Any]], NDArray[np.float64]]:
    """Each method's result by name, and rows of their PSNR, SSIM and seconds."""
    results, scores = {}, []
    for method in methods:
        results[method.name], seconds = timed(method.run, task)
        scores.append((*_measure(results[method.name], clean, task.peak), seconds))
        progress(1)
    return results, np.transpose(scores)


def _measure(result: NDArray[Any], clean: NDArray[Any], peak: float) -> tuple[float, float]:
    """PSNR in dB, and SSIM with Wang's Gaussian window, of one (H, W, C) plane."""
    psnr = -20 * np.log10(max(_rms(result, clean) / peak, 10 ** (-MAX_PSNR / 20)))
    lacking = [(0, max(0, SSIM_WINDOW - side)) for side in clean.shape[:2]]
    ssim = structural_similarity(
        *(
            np.pad(plane / float(peak), [*lacking, (0, 0)], "symmetric")
            for plane in (result, clean)
        ),
        data_range=1,
        channel_axis=-1,
        gaussian_weights=True,
        use_sample_covariance=False,
    )
    return float(psnr), float(ssim)


def _rms(first: NDArray[Any], second: NDArray[Any]) -> float:
    return float(np.sqrt(np.mean(np.subtract(first, second, dtype=np.float64) ** 2)))


def _warm_up(methods: list[Method], task: Task) -> None:
    """Get imports and other first-call costs out of the timings."""
    for method in methods:
        method.run(task._replace(noisy=task.noisy[:WARM_UP_SIDE, :WARM_UP_SIDE]))
