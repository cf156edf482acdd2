"""Noise is what is left of a plane when it is regressed on its neighbours along the axis."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float32]

RUN = 32  # Planes that are regressed on each other,
SAMPLES = 12  # or fewer, to leave so many samples for each.
ROUNDS, SETTLED = 8, 0.01  # Of factor analysis, which ends sooner if no variance moves further.
SAFETY = 1.2  # On the greatest eigenvalue of noise, which is rarely even over the frame.
CLIP = 3  # Times the 99th percentile. What lies further out is an event, and no noise.


def runs(n_planes: int, longest: int = RUN) -> list[slice]:
    """Cut the axis into runs of about equal length."""
    count = math.ceil(n_planes / longest)
    return [slice(*ends) for ends in pairwise(n_planes * k // count for k in range(count + 1))]


class Regression(NamedTuple):
    noise: Array  # Values with the variance of each plane's noise, and nearly none of its picture.
    rank: float  # The picture's, as a share of the planes.
    shared: float  # About the correlation between the noise of neighbouring planes.


def regress(details: Array, clip: bool = True) -> Regression:
    """Regress each plane on the others of its run. Unless told not to, clip what is no noise."""
    noise, rank, shared = np.empty_like(details), 0, []
    for run in runs(len(details), min(max(details[0].size // SAMPLES, 4), RUN)):
        samples = details[run].reshape(run.stop - run.start, -1)
        n_planes, n_samples = samples.shape
        freedom = max(n_samples - n_planes + 1, 1)
        exact = samples.astype(np.float64)
        covariance = exact @ exact.T / freedom
        covariance += np.diag(1e-9 * np.diag(covariance) + 1e-30)
        precision = np.linalg.inv(covariance)
        variances, factors = _own_variances(covariance, np.diag(precision), n_samples)
        weights = precision * np.sqrt(variances / np.diag(precision) * n_samples / freedom)[:, None]
        left = weights.astype(np.float32) @ samples
        if clip:
            common = np.quantile(abs(left[:, :: n_samples // 1024 | 1]), 0.99, axis=1)[:, None]
            np.clip(left, -CLIP * common, CLIP * common, out=left)
        noise[run] = left.reshape(noise[run].shape)
        rank += factors
        shared.append(_shared(precision))
    return Regression(noise, rank / len(details), float(np.mean(shared)))


def _shared(precision: NDArray) -> float:
    """Return how much more a plane leans on the next one than on the one after.

    A picture of low rank is predicted from all planes alike, and shared noise from the next.
    """
    if len(precision) < 3:
        return 0.0
    partial = -precision / np.sqrt(np.outer(np.diag(precision), np.diag(precision)))
    return float(np.median(np.diag(partial, 1)) - np.median(np.diag(partial, 2)))


def _own_variances(covariance: NDArray, precisions: NDArray, n_samples: int) -> tuple[NDArray, int]:
    """Return the variance of each plane's noise by factor analysis, and the number of factors.

    A residual holds some of the predictors' noise too: 1 / (1 - leverage) times its own in all.
    """
    edge = SAFETY * (1 + (len(covariance) / n_samples) ** 0.5) ** 2
    variances = 1 / precisions
    for _ in range(ROUNDS):
        powers, vectors = np.linalg.eigh(covariance / np.sqrt(np.outer(variances, variances)))
        strong = powers > edge
        leverages = vectors[:, strong] ** 2 @ (1 - 1 / powers[strong])
        previous, variances = variances, np.maximum(1 - leverages, 0.25) / precisions
        if abs(variances / previous - 1).max() < SETTLED:
            break
    return variances, int(strong.sum())
