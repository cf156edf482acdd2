import numpy as np
import pytest

from denoise import DenoiseError, Dictionary
from denoise.engines import tuned


def random_passes(size, channels, n_passes=3, width=11):
    rng, values = np.random.default_rng(0), size * size * channels
    shapes = [(width, values), (width, width), (width, 1), (values, width)]
    return [
        tuned.Pass(*(rng.normal(0, 0.2, shape).astype("f4") for shape in shapes))
        for _ in range(n_passes)
    ]


def naive(y, passes, size, stride):
    """The formula of the module's docstring, one patch at a time."""
    x = y
    for analysis, gate, bias, synthesis in passes:
        total, count = np.zeros(y.shape), np.zeros(y.shape)
        for top in range(0, y.shape[0] - size + 1, stride):
            for left in range(0, y.shape[1] - size + 1, stride):
                box = np.s_[top : top + size, left : left + size]
                kept = analysis @ (x[box] - x[box].mean(axis=(0, 1))).ravel()
                noisy = kept + analysis @ (y - x)[box].ravel()
                z = gate @ (abs(kept) / (1 + 0.15 * abs(kept))) + bias[:, 0]
                gain = (1 + np.sin(np.arctan(z))) / 2
                total[box] += (synthesis @ (gain * noisy - kept)).reshape(size, size, -1)
                count[box] += 1
        x = x + total / np.maximum(count, 1)
    return x


@pytest.mark.parametrize(
    ("size", "channels", "stride"), [(4, 1, 2), (5, 1, 2), (3, 3, 2), (4, 3, 1)]
)
def test_the_kernel_matches_its_naive_twin(size, channels, stride):
    passes = random_passes(size, channels)
    tile = np.random.default_rng(1).normal(0, 3, (41, 45, channels)).astype("f4")
    inside = np.s_[15:-15, 15:-15]
    result = tuned.run_passes(tile, passes, stride)
    np.testing.assert_allclose(result[inside], naive(tile, passes, size, stride)[inside], atol=1e-4)


@pytest.mark.parametrize("channels", [1, 3])
def test_it_matches_the_forward_pass_of_training(channels):
    pytest.importorskip("jax")
    import jax

    from denoise.learning.forward import forward

    dictionary = Dictionary.builtin(channels)
    tile = np.random.default_rng(0).normal(0, 1, (128, 124, channels)).astype("f4")
    tile[:, 60:] += 5
    expected = jax.jit(forward, static_argnums=2)(dictionary.tuning, tile, dictionary.patch_size)
    for fast in (False, True):
        result = tuned.run_passes(tile, tuned.passes(dictionary, fast))
        np.testing.assert_allclose(
            result[52:-52, 52:-52], expected[fast][52:-52, 52:-52], atol=1e-3
        )


@pytest.mark.parametrize(
    "damage",
    [
        lambda tuning: tuning.pop("gate1"),
        lambda tuning: tuning.update(extra=np.zeros(3)),
        lambda tuning: tuning.update(synthesis0=tuning["synthesis0"][:-1]),
        lambda tuning: tuning.update(bias2=tuning["bias2"] * np.nan),
    ],
)
def test_damaged_weights_never_reach_the_kernel(damage):
    tuning = dict(Dictionary.builtin().tuning)
    damage(tuning)
    with pytest.raises(DenoiseError, match="tuning is damaged"):
        tuned.passes(Dictionary(Dictionary.builtin().atoms, tuning=tuning))
