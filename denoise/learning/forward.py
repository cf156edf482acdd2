"""The tuned denoiser as JAX can differentiate it. `denoise.engines.tuned` describes it."""

from functools import partial
from itertools import accumulate

import jax
import jax.numpy as jnp
import numpy as np

from denoise.engines.tuned import FAST_SHARED, SQUASH, STRIDE, Pass

Weights = dict[str, jax.Array]


def forward(weights: Weights, noisy: jax.Array, size: int) -> tuple[jax.Array, jax.Array]:
    """Return the full and the fast result for an (H, W, C) image with unit noise and even sides.

    Patches wrap around the edges, so that no work is spent on pixels that the loss must ignore.
    """
    height, width, channels = noisy.shape
    rows, columns = height // STRIDE, width // STRIDE
    y = noisy.reshape(rows, STRIDE, columns, STRIDE, channels).transpose(1, 3, 4, 0, 2)
    y = y.reshape(STRIDE, STRIDE, channels, -1)
    patches = partial(_patches, size=size, columns=columns)
    covers = np.array([len(range(j % STRIDE, size, STRIDE)) for j in range(size)], np.float32)
    cover = np.repeat(np.outer(covers, covers), channels)[:, None]

    def shrink(x: jax.Array, k: int) -> jax.Array:
        analysis, gate, bias, synthesis = (weights[f"{name}{k}"] for name in Pass._fields)
        by_channel = analysis.reshape(len(analysis), -1, channels)
        mean_free = (by_channel - by_channel.mean(axis=1, keepdims=True)).reshape(analysis.shape)
        kept = mean_free @ patches(x)
        codes = kept + analysis @ patches(y - x) if k else kept
        z = gate @ (abs(kept) / (1 + SQUASH * abs(kept))) + bias
        gain = 0.5 + 0.5 * z * jax.lax.rsqrt(1 + z * z)
        return x + jax.linear_transpose(patches, x)((synthesis / cover) @ (gain * codes - kept))[0]

    def image(x: jax.Array) -> jax.Array:
        x = x.reshape(STRIDE, STRIDE, channels, rows, columns)
        return x.transpose(3, 0, 4, 1, 2).reshape(noisy.shape)

    *main, finish = range(len(weights) // len(Pass._fields))
    estimates = list(accumulate(main, shrink, initial=y))
    return image(estimates[-1]), image(shrink(estimates[FAST_SHARED], finish))


def _patches(x: jax.Array, size: int, columns: int) -> jax.Array:
    """Return the (values, positions) matrix of patches, from pixels sorted as the engine does."""
    n, offsets = x.shape[-1], range(size)
    x = jnp.concatenate([x, x[..., : offsets[-1] // STRIDE * (columns + 1)]], axis=-1)
    tall = n + offsets[-1] // STRIDE * columns
    x = jnp.stack([x[:, j % STRIDE, :, j // STRIDE :][..., :tall] for j in offsets], axis=1)
    x = jnp.stack([x[j % STRIDE, ..., j // STRIDE * columns :][..., :n] for j in offsets])
    return x.reshape(-1, n)
