import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from denoise.engines.layout import Patch
from denoise.engines.network import run_network, shifted_offsets
from denoise.engines.products import STEP, correlate, multiply


def naive(network, y, x, sigma):
    """The formula of the module's docstring, one patch at a time."""
    stride, before = network.stride, {}
    for (A, V, W, per_atom, B), offset in zip(network.layers, network.offsets, strict=True):
        h, d, b, lost_weight, a, *u = per_atom.T
        total, count, gates = np.zeros(y.shape), np.zeros(y.shape), {}
        for corner in np.ndindex(sliding_window_view(y, network.patch).shape[:3]):
            if (corner[1] % stride, corner[2] % stride) != offset:
                continue
            box = tuple(slice(at, at + n) for at, n in zip(corner, network.patch, strict=False))
            kept = A @ (x[box] - x[box].mean(axis=(0, 1, 2))).ravel()
            lost = A @ (y[box] - x[box]).ravel()
            s = abs(kept + h * lost) / np.sqrt(np.mean(sigma[box] ** 2))
            s = s / (1 + 0.15 * s)
            z = W @ (np.maximum(V[:, :-1] @ s + V[:, -1], 0) if len(V) else s) + d * s + b
            around = [
                theirs
                for (plane, row, column), theirs in before.items()
                if plane == corner[0] and all(-stride <= np.subtract((row, column), corner[1:]))
                if all(np.subtract((row, column), corner[1:]) < stride)
            ]
            gates[corner] = z = z + sum(map(np.multiply, u, around))
            gain = (1 + np.sin(np.arctan(z))) / 2
            codes = (gain + lost_weight) * lost - a * (1 - gain) * kept
            total[box] += (B @ codes).reshape(network.patch)
            count[box] += 1
        x, before = x + total / np.maximum(count, 1), gates
    return x


@pytest.mark.parametrize(
    ("patch", "stride", "units", "following", "uneven"),
    [
        ((1, 4, 4, 1), 2, 0, False, False),
        ((1, 5, 5, 1), 2, 5, True, True),
        ((1, 6, 6, 3), 3, 5, False, True),
        ((1, 6, 6, 1), 4, 5, True, False),
        ((3, 4, 4, 1), 2, 5, True, True),
    ],
)
def test_the_kernel_matches_its_naive_twin(patch, stride, units, following, uneven, random_network):
    network, rng = random_network(Patch(*patch), 3, 11, stride, units), np.random.default_rng(1)
    y, x = rng.normal(0, 3, (2, patch[0] + 1, 43, 46, patch[3])).astype("f4")
    x = x if following else y
    sigma = rng.uniform(0.2, 3, (*y.shape[:3], 1)).astype("f4") ** uneven
    inside = np.s_[:, 17:-17, 17:-17]
    result = run_network(network, y, x, sigma if uneven else None)
    np.testing.assert_allclose(result[inside], naive(network, y, x, sigma)[inside], atol=1e-4)


def test_shifted_grids_take_every_offset_once():
    assert shifted_offsets(4, 6) == ((0, 0), (2, 2), (0, 2), (2, 0), (1, 1), (3, 3))
    assert all(len(set(shifted_offsets(stride, 40))) == stride**2 for stride in range(1, 7))


def test_a_grey_chain_takes_colour_one_channel_at_a_time(random_network):
    network = random_network(Patch(2, 4, 4, 1), 1)
    y, x = np.random.default_rng(1).normal(0, 3, (2, 3, 12, 14, 3)).astype("f4")
    np.testing.assert_array_equal(
        run_network(network, y, x)[..., 2:], run_network(network, y[..., 2:], x[..., 2:])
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
