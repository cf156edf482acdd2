"""Score fine-tuning layers on images that they were not trained on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from denoise.arrays import apply
from denoise.dictionary import Dictionary
from denoise.engines.network import Network, run_network
from denoise.engines.products import Array
from denoise.learning.examples import ADDED, MARGIN
from denoise.learning.training import Example
from denoise.learning.training_set import TrainingSet
from denoise.pipeline.pyramid import trim

SIGMA = 25  # Clean images are scored here; the layers must not harm at the others.
OTHER_SIGMAS, MOST_LOST = (10, 50), 0.02
PIXELS = 2**19  # Enough for a steady score, in a second.
# Without a truth, the score rests on the estimate of the noise. So the layers must gain this much,
# and still gain if the noise's variance is off by these factors.
LEAST_ESTIMATED_GAIN, DOUBTS = 0.1, (0.85, 1.15)
LEAST_ERROR = 0.01  # Of the noise's variance. The estimate can tell no less.


class Verdict(NamedTuple):
    """PSNR in dB without and with the layers, and whether they are worth keeping."""

    before: float
    after: float
    helps: bool


def judge(network: Network, training_set: TrainingSet, earlier: Network | None = None) -> Verdict:
    """Layers must help, and beat any `earlier` ones that they would replace."""
    verdict = _judge(network, training_set)
    if earlier is None:
        return verdict
    before = _judge(earlier, training_set).after
    return Verdict(before, verdict.after, verdict.helps and verdict.after > before)


def _judge(network: Network, training_set: TrainingSet) -> Verdict:
    """Score on held-out clean or noisy images, with the same noise on every call."""
    pixels = min(PIXELS, 4 * training_set.n_pixels)
    made = training_set.examples(pixels, np.random.default_rng(0), SIGMA)
    if training_set.kind == "noisy":
        return _judge_blindly(network, made, _typical_unit(training_set))
    before, after = _psnrs(network, made, SIGMA)
    others = [
        _psnrs(network, training_set.examples(pixels / 2, np.random.default_rng(0), sigma), sigma)
        for sigma in OTHER_SIGMAS
    ]
    return Verdict(before, after, after > before and all(b > a - MOST_LOST for a, b in others))


def score_on_pairs(dictionary: Dictionary, training_set: TrainingSet) -> float:
    """Return the mean PSNR of `apply` on a held-out training set's noisy samples."""
    errors = [
        np.mean((apply(noisy, dictionary, threads=1, axes="ZYXS") - clean) ** 2)
        for noisy, clean in training_set.samples
    ]
    return float(_decibels(np.array(errors), 1).mean())


def _psnrs(network: Network, made: Sequence[Sequence[Example]], unit: float) -> tuple[float, float]:
    errors = [[np.mean((x - one.target) ** 2) for x in _results(network, one)] for (one,) in made]
    before, after = _decibels(np.array(errors), unit).mean(axis=0)
    return float(before), float(after)


def _judge_blindly(network: Network, made: Sequence[Sequence[Example]], unit: float) -> Verdict:
    """The error is the distance from the noisy picture, less its noise, plus twice what leaked."""
    distance, leaked, noise = np.zeros(2), np.zeros(2), 0.0
    for first, second in made:
        y, fresh = (first.target + second.target) / 2, (second.target - first.target) * ADDED / 2
        plus, minus = (np.array(_results(network, example)) for example in (first, second))
        distance += [
            np.mean((a - y) ** 2 + (b - y) ** 2) / 2 for a, b in zip(plus, minus, strict=True)
        ]
        leaked += [np.mean(fresh * change) / (2 * ADDED) for change in plus - minus]
        noise += float(np.mean(fresh**2))
    gains = [-np.diff(distance + 2 * doubt * leaked)[0] for doubt in DOUBTS]
    # The best denoiser errs by just what leaks, so less than that is the fault of the estimate.
    error = max(distance[1] - noise + 2 * leaked[1], leaked[1], LEAST_ERROR * noise)
    errors = np.array([max(error + np.mean(gains), error / 10), error]) / len(made)
    before, after = map(float, _decibels(errors, unit * np.hypot(1, ADDED)))
    return Verdict(before, after, bool(after - before > LEAST_ESTIMATED_GAIN and min(gains) > 0))


def _results(network: Network, example: Example) -> tuple[Array, Array]:
    margins = [(0, 0), (MARGIN, MARGIN), (MARGIN, MARGIN), (0, 0)]
    noisy, estimate = (np.pad(block, margins, "symmetric") for block in example[:2])
    return example.estimate, trim(run_network(network, noisy, estimate), MARGIN)


def _typical_unit(training_set: TrainingSet) -> float:
    """Return what 1 in an example is on the 0–255 scale."""
    units = [
        each.noise.sigma * np.sqrt(np.mean(each.levels[0] ** 2)) for each in training_set.plans
    ]
    return float(np.exp(np.mean(np.log(units))))


def _decibels(errors: Array, unit: float) -> Array:
    return 10 * np.log10((255 / unit) ** 2 / np.maximum(errors, 1e-12))
