"""SOAP, the optimiser: Adam run in the eigenbasis of each matrix's gradient covariances.

Vyas et al., "SOAP: Improving and Stabilizing Shampoo using Adam", 2024. The matrices here are so
small that the rotations cost little, and neighbouring atoms are so correlated that plain Adam
needs several times as many steps.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax

MOMENTUM = 0.95
MEMORY = 0.99  # Decay of the second moments and of the covariances.
REFRESH = 40  # Steps between two updates of the eigenbases.


class Moments(NamedTuple):
    """What is remembered of one matrix's gradients."""

    mean: jax.Array
    variance: jax.Array  # In the rotated basis.
    covariances: tuple[jax.Array, jax.Array]  # Of the rows, and of the columns.
    bases: tuple[jax.Array, jax.Array]


def scale_by_soap() -> optax.GradientTransformation:
    """Return the transformation for a dictionary of two-dimensional parameters."""

    def init(weights: Any) -> Any:
        return jnp.zeros((), int), {name: _blank(*matrix.shape) for name, matrix in weights.items()}

    def update(gradients: Any, state: Any, params: Any = None) -> Any:
        count, moments = state[0] + 1, state[1]
        steps, moments = {}, dict(moments)
        for name, gradient in gradients.items():
            steps[name], moments[name] = _step(gradient, moments[name], count)
        moments = jax.lax.cond(
            (count % REFRESH == 0) | (count < 3),
            lambda old: {name: _refresh(one) for name, one in old.items()},
            lambda old: old,
            moments,
        )
        return steps, (count, moments)

    return optax.GradientTransformation(init, update)


def _blank(rows: int, columns: int) -> Moments:
    return Moments(
        jnp.zeros((rows, columns)),
        jnp.zeros((rows, columns)),
        (jnp.zeros((rows, rows)), jnp.zeros((columns, columns))),
        (jnp.eye(rows), jnp.eye(columns)),
    )


def _step(gradient: jax.Array, old: Moments, count: jax.Array) -> tuple[jax.Array, Moments]:
    left, right = old.bases
    mean = MOMENTUM * old.mean + (1 - MOMENTUM) * gradient
    variance = MEMORY * old.variance + (1 - MEMORY) * (left.T @ gradient @ right) ** 2
    covariances = (
        MEMORY * old.covariances[0] + gradient @ gradient.T,
        MEMORY * old.covariances[1] + gradient.T @ gradient,
    )
    deviation = jnp.sqrt(variance / (1 - MEMORY**count)) + 1e-9
    rotated = left.T @ mean @ right / (1 - MOMENTUM**count) / deviation
    return left @ rotated @ right.T, Moments(mean, variance, covariances, old.bases)


def _refresh(old: Moments) -> Moments:
    """Move each basis one power iteration nearer its eigenvectors; the variances follow."""
    variance, bases = old.variance, []
    for axis, (covariance, basis) in enumerate(zip(old.covariances, old.bases, strict=True)):
        image = covariance @ basis / (jnp.trace(covariance) + 1e-30) + 1e-7 * basis
        order = jnp.argsort(-jnp.sum(basis * image, axis=0))
        variance = jnp.take(variance, order, axis=axis)
        bases.append(jnp.linalg.qr(image[:, order])[0])
    return old._replace(variance=variance, bases=(bases[0], bases[1]))
