"""Elad and Aharon's adaptive variant: learn the atoms on the noisy image itself."""

import numpy as np
from numpy.typing import NDArray

import blotless
from denoise.dictionary import Dictionary
from denoise.engines.omp import tolerance
from denoise.engines.patches import as_atoms, atoms_for, sample_patches

N_PATCHES = 40_000
N_ITER = 10


def adapt(dictionary: Dictionary, tiles: list[NDArray[np.float32]]) -> Dictionary:
    """Go on learning from (H, W, C) tiles with unit noise, coding only down to that noise."""
    atoms = atoms_for(dictionary, tiles[0].shape[2])
    if min(tiles[0].shape[:2]) < dictionary.patch_size:
        return dictionary
    if atoms.shape[3] == 1:
        tiles = [tile[..., :1] for tile in tiles]
    patches = sample_patches(tiles, dictionary.patch_size, N_PATCHES, np.random.default_rng(0))
    samples = patches.reshape(len(patches), -1)
    enough = tolerance(samples.shape[1])
    samples = samples[np.square(samples).sum(axis=1) > enough]  # The rest use no atom.
    if len(samples) < len(atoms):
        return dictionary
    start = atoms.reshape(len(atoms), -1)
    result = blotless.learn(
        samples, len(atoms), init=start, n_iter=N_ITER, tolerance=enough, max_coherence=0.99
    )
    learned = as_atoms(result.atoms.reshape(atoms.shape))
    return Dictionary(learned, dictionary.recipe, name=f"{dictionary.name}, adapted")
