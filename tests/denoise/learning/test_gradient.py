import numpy as np
import pytest

from denoise.engines.layout import Patch, layout_for
from denoise.engines.network import Network
from denoise.learning.training import FAST_WEIGHT, Example, Trainer


@pytest.mark.parametrize(("patch", "units"), [(Patch(1, 4, 4, 1), 5), (Patch(2, 3, 3, 3), 0)])
def test_the_gradient_is_that_of_jax(patch, units, random_network):
    jax = pytest.importorskip("jax")
    four, rng, origin = random_network(patch, 4, units=units), np.random.default_rng(0), (1, 0)
    network = Network(patch, 2, four.layers[:3], four.offsets[:3], four.layers[3], exit_after=2)
    blocks = rng.normal(0, 2, (3, 4, 27, 30, patch.channels)).astype("f4")
    weight = rng.random(blocks.shape[1:], "f4")
    weight[0, : patch.rows] = 0
    layout = layout_for(blocks.shape[1:], patch, 2)
    y, start, target = map(layout.flatten, blocks)
    weights, every = layout.flatten(weight, "constant"), network.patches(layout, origin)

    def shrink(state, patches, layer):
        (x, before), (A, V, W, per_atom, B) = state, layer
        h, d, b, lost_weight, a, *u = per_atom.T[..., None]
        places = patches.grid.starts[:, None] + np.arange(patches.n_patches)
        values = x[places].reshape(-1, patch.channels, patches.n_patches)
        kept = A @ (values - values.mean(axis=0)).reshape(places.shape)
        lost = A @ (y - x)[places]
        s = abs(kept + h * lost) / (1 + 0.15 * abs(kept + h * lost))
        z = W @ (jax.nn.relu(V[:, :-1] @ s + V[:, -1:]) if units else s) + d * s + b
        before = jax.numpy.pad(before, [(0, 0), (patches.first_gate, patches.first_gate)])
        for each, first in zip(u, patches.neighbours, strict=True):
            z += each * before[:, first : first + patches.n_patches]
        gain = (1 + z / (1 + z * z) ** 0.5) / 2
        codes = (gain + lost_weight) * lost - a * (1 - gain) * kept
        return x + patches.grid.share * (0 * x).at[places].add(B @ codes), z

    def loss(layers):
        state = jax.numpy.asarray(start), np.zeros((11, layout.n_patches), "f4")
        state = shrink(shrink(state, every[0], layers[0]), every[1], layers[1])
        (full, _), (fast, _) = (shrink(state, every[2], last) for last in layers[2:])
        errors = (full - target) ** 2 + FAST_WEIGHT * (fast - target) ** 2
        return (weights * errors).sum() / blocks[0].size

    found = Trainer(network).gradient([Example(*blocks, weight)], origin)
    expected = jax.jit(jax.grad(loss))(four.layers)
    for ours, theirs in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-3 * abs(theirs).max(initial=0))
