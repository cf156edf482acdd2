import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from denoise.engines.layout import Patch
from denoise.engines.passes import run_chain
from denoise.engines.products import STEP, correlate, multiply


def naive(chain, y, x, stride):
    """The formula of the module's docstring, one patch at a time."""
    for analysis, heed, gate, bias, synthesis in chain.passes:
        total, count = np.zeros(y.shape), np.zeros(y.shape)
        for corner in np.ndindex(sliding_window_view(y, chain.patch).shape[:3]):
            if corner[1] % stride or corner[2] % stride:
                continue
            box = tuple(slice(at, at + n) for at, n in zip(corner, chain.patch, strict=False))
            kept = analysis @ (x[box] - x[box].mean(axis=(0, 1, 2))).ravel()
            lost = analysis @ (y[box] - x[box]).ravel()
            strength = abs(kept + heed[:, 0] * lost)
            z = gate @ (strength / (1 + 0.15 * strength)) + bias[:, 0]
            gain = (1 + np.sin(np.arctan(z))) / 2
            total[box] += (synthesis @ (gain * (kept + lost) - kept)).reshape(chain.patch)
            count[box] += 1
        x = x + total / np.maximum(count, 1)
    return x


@pytest.mark.parametrize(
    ("patch", "stride"),
    [((1, 4, 4, 1), 2), ((1, 5, 5, 1), 2), ((1, 3, 3, 3), 2), ((1, 4, 4, 3), 1), ((3, 4, 4, 1), 2)],
)
@pytest.mark.parametrize("following", [False, True])
def test_the_kernel_matches_its_naive_twin(patch, stride, following, random_chain):
    chain = random_chain(Patch(*patch), 2)
    y, x = np.random.default_rng(1).normal(0, 3, (2, patch[0] + 1, 27, 30, patch[3])).astype("f4")
    x = x if following else y
    inside = np.s_[:, 10:-10, 10:-10]
    result = run_chain(chain, y, x, stride)
    np.testing.assert_allclose(result[inside], naive(chain, y, x, stride)[inside], atol=1e-4)


def test_a_grey_chain_takes_colour_one_channel_at_a_time(random_chain):
    chain = random_chain(Patch(2, 4, 4, 1), 1)
    y, x = np.random.default_rng(1).normal(0, 3, (2, 3, 12, 14, 3)).astype("f4")
    np.testing.assert_array_equal(
        run_chain(chain, y, x)[..., 2:], run_chain(chain, y[..., 2:], x[..., 2:])
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_products_match_numpy(seed):
    rng = np.random.default_rng(seed)
    m, k, length = rng.integers(1, 14), rng.integers(1, 14), STEP * rng.integers(1, 4)
    weights, source = rng.normal(size=(m, k)).astype("f4"), rng.normal(size=400).astype("f4")
    rows, places = rng.integers(200, size=k), np.arange(m) * length
    matrix = source[rows[:, None] + np.arange(length)]

    target, sums = np.ones(m * length, "f4"), np.ones((m, k), "f4")
    multiply(weights, source, rows, target, places, length, bool(seed % 2))
    np.testing.assert_allclose(target.reshape(m, -1), weights @ matrix + seed % 2, atol=1e-4)
    correlate(target, places, source, rows, length, sums)
    np.testing.assert_allclose(sums, 1 + target.reshape(m, -1) @ matrix.T, atol=1e-3)
