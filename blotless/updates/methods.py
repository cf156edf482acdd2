"""The updates by name, and a way to run any one of them alone."""

from functools import partial

from blotless.checks import check_count
from blotless.matrices import Update
from blotless.updates.blocks import sweep
from blotless.updates.itertls import itertls
from blotless.updates.ksvd import ksvd
from blotless.updates.mod import mod
from blotless.updates.simco import simco

BLOCK_SOLVERS: dict[str, Update] = {"blotless": itertls}
WHOLE_UPDATES: dict[str, Update] = {"mod": mod, "ksvd": ksvd, "simco": simco}
METHODS = (*BLOCK_SOLVERS, *WHOLE_UPDATES)


def choose_update(
    method: str | Update, n_features: int, block_size: int | None, n_steps: int | None
) -> Update:
    if block_size is not None:
        check_count("block_size", block_size)
    if n_steps is not None:
        check_count("n_steps", n_steps)
    if callable(method):
        return method
    if method not in METHODS:
        raise ValueError(
            f"method must be one of {', '.join(METHODS)} or a function, not {method!r}."
        )
    if method in WHOLE_UPDATES:
        return WHOLE_UPDATES[method]
    solver = BLOCK_SOLVERS[method]
    if n_steps is not None:
        solver = partial(solver, n_steps=n_steps)
    return partial(sweep, solver=solver, block_size=min(block_size or n_features, n_features))
