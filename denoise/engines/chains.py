"""A dictionary's tuning as named chains of passes. docs/dictionaries.md lists the names."""

from functools import lru_cache
from itertools import count, takewhile

import numpy as np

from denoise.dictionary import Dictionary
from denoise.engines.layout import Patch
from denoise.engines.passes import Chain, Pass
from denoise.engines.products import Array
from denoise.engines.similar import LONGEST_REACH, WINDOW, Grouping
from denoise.errors import DenoiseError

Tuning = dict[str, Array]

FIRST = ("main", "camera", "coarse")  # Chains that start from the noisy image.
# The arrays that are no chain's. Shifts are by whether the noise is correlated.
GROUPINGS, SHIFTS = ("similar", "similar_volume"), ("shift", "shift_correlated")
FAST_SHARED = 2  # The fast setting runs this many passes of a chain, and then its shortcut.


@lru_cache(maxsize=8)
def read_chains(dictionary: Dictionary) -> dict[str, Chain]:
    """Read the tuning, and check it, since the kernels check nothing."""
    tuning = {
        key: array for key, array in dictionary.tuning.items() if key not in GROUPINGS + SHIFTS
    }
    try:
        if "bias0" in tuning:
            tuning = _from_format_1(tuning, dictionary.atoms.shape[1:])
        names = dict.fromkeys(key.split(".")[0] for key in tuning)
        chains = {name: _read_chain(tuning, name) for name in names}
        n_arrays = len(Pass._fields) * sum(len(chain.passes) for chain in chains.values())
        if n_arrays != len(tuning) or "main" not in chains:
            raise ValueError("arrays are missing or left over")
        for name, chain in chains.items():
            if chain.patch.channels not in (1, dictionary.channels):
                raise ValueError("a chain has other channels than the atoms")
            if name in FIRST and (chain.patch.planes, chain.patch.channels) != (
                1,
                dictionary.channels,
            ):
                raise ValueError("a first chain must take whole planes")
            if chain.patch != chains[name.removesuffix("_fast")].patch:
                raise ValueError("a shortcut has other patches than its chain")
    except (KeyError, ValueError, TypeError) as error:
        raise _damaged(dictionary) from error
    return chains


def read_groupings(dictionary: Dictionary) -> dict[str, Grouping]:
    """Read the settings of those steps with similar patches that the dictionary takes."""
    groupings = {}
    for name in (name for name in GROUPINGS if name in dictionary.tuning):
        array = dictionary.tuning[name]
        if array.shape != (len(Grouping._fields),) or array.dtype.kind != "f":
            raise _damaged(dictionary)
        stride, ridge, doubt, reach = array.tolist()
        whole = stride in range(1, WINDOW) and reach in range(LONGEST_REACH + 1)
        if not (whole and 0 < ridge < np.inf and 0 < doubt < np.inf):
            raise _damaged(dictionary)
        groupings[name] = Grouping(int(stride), ridge, doubt, int(reach))
    return groupings


def read_shift(dictionary: Dictionary, correlated: bool, n_sizes: int) -> Array | None:
    """Read the table of `denoise.pipeline.shifts`, if the dictionary has one for such noise."""
    table = dictionary.tuning.get(SHIFTS[correlated])
    if table is None:
        return None
    fits = table.shape == (dictionary.channels, n_sizes) and table.dtype.kind == "f"
    if not (fits and np.isfinite(table).all()):
        raise _damaged(dictionary)
    return table


def named_tuning(dictionary: Dictionary) -> Tuning:
    """Return the whole tuning, as the present format has it."""
    others = {key: array for key, array in dictionary.tuning.items() if key in GROUPINGS + SHIFTS}
    return others | as_tuning(read_chains(dictionary), {})


def as_tuning(chains: dict[str, Chain], groupings: dict[str, Grouping]) -> Tuning:
    """Undo `read_chains` and `read_groupings`."""
    settings = {name: np.array(grouping, np.float32) for name, grouping in groupings.items()}
    return settings | {
        f"{name}.{field}{k}": matrix.reshape(-1, *chain.patch) if field == "analysis" else matrix
        for name, chain in chains.items()
        for k, weights in enumerate(chain.passes)
        for field, matrix in weights._asdict().items()
    }


def shortened(chains: dict[str, Chain], name: str) -> Chain:
    """Return what the fast setting runs of a chain: all of it, if it has no shortcut."""
    chain, shortcut = chains[name], chains.get(f"{name}_fast")
    return Chain(chain.patch, chain.passes[:FAST_SHARED] + shortcut.passes) if shortcut else chain


def _damaged(dictionary: Dictionary) -> DenoiseError:
    return DenoiseError(f"{dictionary.name}: its tuning is damaged. The omp engine needs none.")


def _read_chain(tuning: Tuning, name: str) -> Chain:
    patch = Patch(*tuning[f"{name}.analysis0"].shape[1:])
    values, passes = int(np.prod(patch)), []
    for k in takewhile(lambda k: f"{name}.bias{k}" in tuning, count()):
        arrays = [tuning[f"{name}.{field}{k}"] for field in Pass._fields]
        n = len(arrays[0])
        if [a.shape for a in arrays] != [(n, *patch), (n, 1), (n, n), (n, 1), (values, n)]:
            raise ValueError("the shapes do not fit")
        if not all(a.size and a.dtype.kind == "f" and np.isfinite(a).all() for a in arrays):
            raise ValueError("not all are finite floats")
        passes.append(Pass(*(np.ascontiguousarray(a.reshape(len(a), -1), "f4") for a in arrays)))
    return Chain(patch, tuple(passes))


def _from_format_1(tuning: Tuning, atom: tuple[int, ...]) -> Tuning:
    """Format 1 has one chain without a name or `heed`, and its last pass is the shortcut."""
    fields = [field for field in Pass._fields if field != "heed"]
    last = len(tuning) // len(fields) - 1
    if len(tuning) % len(fields) or last < FAST_SHARED:
        raise ValueError("arrays are missing or left over")
    passes = [
        Pass(heed=np.zeros_like(tuning[f"bias{k}"]), **{f: tuning[f"{f}{k}"] for f in fields})
        for k in range(last + 1)
    ]
    patch = Patch(1, *atom)
    return as_tuning(
        {"main": Chain(patch, tuple(passes[:last])), "main_fast": Chain(patch, (passes[last],))}, {}
    )
