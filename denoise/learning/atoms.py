"""Learn atoms from the patches of images."""

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Any

import numpy as np

import blotless
from denoise.colour import to_opponent
from denoise.dictionary import MAX_ATOMS, Dictionary
from denoise.engines.layers import mean_free
from denoise.engines.layout import Patch
from denoise.engines.patches import as_atoms, sample_patches
from denoise.errors import DenoiseError
from denoise.functions import UPDATE, Function, accepts, blaming, name_of
from denoise.learning.samples import Plane

PATCH_SIZES = {1: 8, 3: 6}  # by channels: 64 and 108 values
MAX_COHERENCE = 0.99  # Elad and Aharon's limit: useful image atoms can be much alike.
MAX_PATCH_SIZE = 32  # Time and memory grow with its fourth power and more.
PATCHES_FOR_A_DEEP_ATOM = 40
METHODS = {  # The dictionary updates, and their names in print.
    "blotless": "BLOTLESS",
    "blotless-partls": "BLOTLESS-ParTLS",
    "blotless-stls": "BLOTLESS-STLS",
    "mod": "MOD",
    "ksvd": "K-SVD",
    "simco": "SimCO",
}
STARTS = {
    "data": "sample of the patches",
    "random": "random atoms",
    "lasso": "atoms, learned with the lasso",
}


@dataclass(frozen=True)
class Recipe:
    """How a dictionary is learned; `learn` describes the fields."""

    method: str | Function = "blotless"
    n_atoms: int = 256
    patch_size: int | None = None
    sparsity: int = 4
    n_patches: int = 10_000
    n_iter: int = 15
    init: str = "data"
    seed: int = 0
    block_size: int | None = None

    def __post_init__(self) -> None:
        if callable(self.method):
            if not accepts(self.method, UPDATE):
                name = name_of(self.method)
                raise DenoiseError(f"{name}: a dictionary update takes (samples, atoms, codes).")
        else:
            _check_choice("method", self.method, METHODS, ", or a function of your own")
        _check_choice("init", self.init, STARTS)
        size = PATCH_SIZES[1] if self.patch_size is None else self.patch_size
        _check_range("the patch size", size, 2, MAX_PATCH_SIZE)
        _check_range("the number of atoms", self.n_atoms, 1, MAX_ATOMS)
        _check_range("sparsity", self.sparsity, 1, min(self.n_atoms, size * size - 1))
        _check_range("the number of patches", self.n_patches, self.n_atoms)
        _check_range("the number of iterations", self.n_iter, 1)
        _check_range("seed", self.seed, 0)
        if self.block_size is not None:
            _check_range("the block size", self.block_size, 1)

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values. A user's function is recorded by name."""
        method = f"function {name_of(self.method)}" if callable(self.method) else self.method
        fields = vars(self) | {"method": method}
        return {name: np.asarray(value).item() for name, value in fields.items()}


def _check_choice(name: str, value: object, choices: Collection[str], more: str = "") -> None:
    if not (isinstance(value, str) and value in choices):
        raise DenoiseError(f"{name} must be one of {', '.join(choices)}{more}, not {value!r}.")


def _check_range(name: str, value: object, low: int, high: float = math.inf) -> None:
    if not (isinstance(value, int | np.integer) and low <= value <= high):
        allowed = f"{low} or more" if high == math.inf else f"from {low} to {high}"
        raise DenoiseError(f"{name} must be a whole number, {allowed}, not {value!r}.")


PRESETS = {
    "paper": Recipe(n_atoms=128, patch_size=8, sparsity=10, n_patches=500, n_iter=20, init="random")
}


def choose_recipe(preset: str | None, **changes: Any) -> Recipe:
    """Start from a preset or the defaults, and make those changes that are not None."""
    if preset is not None and preset not in PRESETS:
        raise DenoiseError(f"preset must be {' or '.join(map(repr, PRESETS))}, not {preset!r}.")
    given = {name: value for name, value in changes.items() if value is not None}
    return replace(PRESETS[preset] if preset else Recipe(), **given)


def learn_from_planes(
    planes: Sequence[Plane],
    recipe: Recipe,
    progress: Callable[[int], object] | None = None,
    name: str | None = None,
) -> Dictionary:
    """Learn from the result of `training_planes`. The patches and start depend only on the seed.

    `name` is what an error calls the user's own update.
    """
    size = recipe.patch_size or PATCH_SIZES[planes[0].shape[2]]
    rng = np.random.default_rng(recipe.seed)
    patches = to_opponent(sample_patches(planes, size, recipe.n_patches, rng))
    patches = patches[patches.any(axis=(1, 2, 3))]
    if len(patches) < recipe.n_atoms:
        raise DenoiseError(
            f"The images gave {len(patches)} patches that are not flat, too few for "
            f"{recipe.n_atoms} atoms. Give more images or patches, or ask for fewer atoms."
        )
    method = recipe.method
    with blaming(f"{name or name_of(method)} failed") if callable(method) else nullcontext():
        result = blotless.learn(
            patches.reshape(len(patches), -1),
            recipe.n_atoms,
            recipe.sparsity,
            method=method,
            init=recipe.init,
            n_iter=recipe.n_iter,
            seed=recipe.seed,
            block_size=recipe.block_size,
            max_coherence=MAX_COHERENCE,
            callback=(lambda *_: progress(1)) if progress else None,
        )
    # Atoms that still have some of a random start in them are not mean-free.
    atoms = as_atoms(result.atoms.reshape(-1, *patches.shape[1:]))
    record = replace(recipe, patch_size=size, n_patches=len(patches)).to_dict()
    record = {key: value for key, value in record.items() if value is not None}
    return Dictionary(atoms, record | {"version": version("blotless")})


def deep_atoms(stacks: Sequence[Plane], patch: Patch, count: int, method: str | None) -> Plane:
    """Learn (count, values) atoms that span planes, from (D, H, W, C) stacks in units of noise."""
    if method == "dct":
        return _deep_dct(patch, count)
    rng, recipe, patches = np.random.default_rng(0), Recipe(), []
    for index in rng.integers(len(stacks), size=PATCHES_FOR_A_DEEP_ATOM * count):
        views = np.lib.stride_tricks.sliding_window_view(stacks[index], patch)
        patches.append(views[*rng.integers(views.shape[:4])].ravel())
    varying = mean_free(np.array(patches), patch.channels)
    varying /= np.maximum(varying.std(axis=1, keepdims=True), 1)  # or the least noisy would rule
    return blotless.learn(
        varying,
        count,
        recipe.sparsity,
        method=method if method in METHODS else recipe.method,
        n_iter=recipe.n_iter,
        max_coherence=MAX_COHERENCE,
    ).atoms


def _deep_dct(patch: Patch, count: int) -> Plane:
    """Return the lowest frequencies of the DCT along planes, rows and columns, but the constant."""
    from scipy.fft import idctn

    basis = np.eye(math.prod(patch)).reshape(-1, *patch)
    waves = idctn(basis, axes=(1, 2, 3), norm="ortho").reshape(len(basis), -1)
    order = np.argsort(np.indices(patch)[:3].sum(axis=0), axis=None, kind="stable")
    return waves[order[patch.channels :][:count]].astype(np.float32)
