"""The networks of dictionary files of formats 1 and 2, under the keys of the present format.

Their layers all lie on one grid, and have no hidden units and no context. Their h and b are arrays
of their own, and the early exit is a network of one layer, NAME_fast.
"""

import re

import numpy as np

from denoise.engines.layers import BIAS, KEPT, N_PER_ATOM, RESIDUAL
from denoise.engines.products import Array

STRIDE, EXIT_AFTER = 2, 2


def upgraded(tuning: dict[str, Array], atom: tuple[int, ...]) -> dict[str, Array]:
    """Return the same networks in the present format. `atom` is the shape of the dictionary's."""
    tuning = _from_format_1(tuning, atom) if "bias0" in tuning else dict(tuning)
    for name in [key.removesuffix(".bias0") for key in tuning if key.endswith(".bias0")]:
        depth = sum(key.startswith(f"{name}.bias") for key in tuning)
        for k in range(depth):
            heed, bias = tuning.pop(f"{name}.heed{k}"), tuning.pop(f"{name}.bias{k}")
            per_atom = np.zeros((len(bias), N_PER_ATOM), np.float32)
            per_atom[:, [RESIDUAL, BIAS, KEPT]] = np.hstack([heed, bias, np.ones_like(bias)])
            tuning[f"{name}.per_atom{k}"] = per_atom
            tuning[f"{name}.hidden{k}"] = np.zeros((0, len(bias) + 1), np.float32)
        if name.endswith("_fast"):
            tuning[f"{name.removesuffix('_fast')}.exit_after"] = np.array(EXIT_AFTER, np.float32)
        else:
            tuning[f"{name}.grids"] = np.array([(STRIDE, 0, 0)] * depth, np.float32)
    return {re.sub(r"_fast(\.\D+)0$", r"\1_exit", key): array for key, array in tuning.items()}


def _from_format_1(tuning: dict[str, Array], atom: tuple[int, ...]) -> dict[str, Array]:
    """Format 1 has one network without a name or h, and its last layer is the early exit."""
    fields = ("analysis", "gate", "bias", "synthesis")
    depth, left_over = divmod(len(tuning), len(fields))
    if left_over:
        raise ValueError("arrays are missing or left over")
    named: dict[str, Array] = {}
    for k in range(depth):
        layer = {field: tuning[f"{field}{k}"] for field in fields}
        layer |= {"analysis": layer["analysis"].reshape(-1, 1, *atom), "heed": 0 * layer["bias"]}
        key = f"main.{{}}{k}" if k < depth - 1 else "main_fast.{}0"
        named |= {key.format(field): array for field, array in layer.items()}
    return named
