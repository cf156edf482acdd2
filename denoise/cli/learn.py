"""`denoise learn`: a dictionary from clean images."""

import shlex
from pathlib import Path
from typing import Annotated, Literal

import typer

from denoise.cli import console, options


def learn(
    paths: options.CleanImages,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The dictionary to write.")
    ] = console.DEFAULT_DICTIONARY,
    method: Annotated[
        Literal["blotless", "mod", "ksvd", "simco"], typer.Option(help="The dictionary update.")
    ] = "blotless",
    preset: options.Preset = None,
    atoms: options.Atoms = None,
    patch_size: options.PatchSize = None,
    sparsity: options.Sparsity = None,
    patches: options.Patches = None,
    iterations: options.Iterations = None,
    seed: options.Seed = 0,
    overwrite: options.Overwrite = False,
) -> None:
    """Learn a dictionary from clean images.

    \b
    Examples:
      denoise learn faces/
      denoise learn faces.zip --method ksvd --preset paper -o ksvd.npz
    """
    from denoise.io.atomic import check_writable
    from denoise.learning.atoms import choose_recipe, learn_from_planes
    from denoise.learning.training_set import training_planes
    from denoise.report.pictures import caption

    with console.checking_usage():
        recipe = choose_recipe(
            preset,
            method=method,
            n_atoms=atoms,
            patch_size=patch_size,
            sparsity=sparsity,
            n_patches=patches,
            n_iter=iterations,
            seed=seed,
        )
    check_writable(output, overwrite)
    console.announce_compiling()
    planes = training_planes(paths)
    with console.progress_bar(recipe.n_iter, "Learning", "iteration") as bar:
        dictionary = learn_from_planes(planes, recipe, bar.update)
    dictionary.save(output, overwrite=overwrite)

    print(f"{output}: {caption(dictionary)}")
    images = str(paths[0]) if len(paths) == 1 else "PATH..."
    tune = shlex.join(["denoise", "tune", images, "--dictionary", str(output), "-o", "tuned.npz"])
    if output == console.DEFAULT_DICTIONARY:
        console.say("In this folder, `denoise apply` now uses it in place of the built-in one.")
    console.say(f"It denoises better once it is tuned. Next: {tune}")
