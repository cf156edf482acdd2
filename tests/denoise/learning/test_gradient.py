import numpy as np
import pytest

from denoise.engines.layout import Patch, layout_for
from denoise.learning.training import FAST_WEIGHT, Example, Trainer


@pytest.mark.parametrize("patch", [Patch(1, 4, 4, 1), Patch(2, 3, 3, 3)])
def test_the_gradient_is_that_of_jax(patch, random_chain):
    jax = pytest.importorskip("jax")
    chain, rng = random_chain(patch, 4), np.random.default_rng(0)
    blocks = rng.normal(0, 2, (3, 4, 27, 30, patch.channels)).astype("f4")
    weight = rng.random((4, 1, 1, 1), "f4")
    layout = layout_for(blocks.shape[1:], patch, 2)
    y, start, target = map(layout.flatten, blocks)
    weights = layout.flatten(np.broadcast_to(weight, layout.shape), "constant")
    places = layout.starts[:, None] + np.arange(layout.n_patches)

    def shrink(x, analysis, heed, gate, bias, synthesis):
        patches = x[places].reshape(-1, patch.channels, layout.n_patches)
        kept = analysis @ (patches - patches.mean(axis=0)).reshape(places.shape)
        lost = analysis @ (y - x)[places]
        strength = abs(kept + heed * lost)
        z = gate @ (strength / (1 + 0.15 * strength)) + bias
        codes = (1 + z / (1 + z * z) ** 0.5) / 2 * (kept + lost) - kept
        return x + layout.share * (0 * x).at[places].add(synthesis @ codes)

    def loss(passes):
        shared = shrink(shrink(jax.numpy.asarray(start), *passes[0]), *passes[1])
        full, fast = (shrink(shared, *last) for last in passes[2:])
        errors = (full - target) ** 2 + FAST_WEIGHT * (fast - target) ** 2
        return (weights * errors).sum() / blocks[0].size

    found = Trainer(chain, shortcut=True).gradient([Example(*blocks, weight)])
    expected = jax.jit(jax.grad(loss))(chain.passes)
    for ours, theirs in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-3 * abs(theirs).max())
