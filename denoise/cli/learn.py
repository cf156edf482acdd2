"""`denoise learn`: a dictionary from your own images, clean or noisy."""

from pathlib import Path
from typing import Annotated

import typer

from denoise.cli import console, options
from denoise.cli.tune import announce, finish

METHOD_HELP = (
    "The dictionary update: blotless, blotless-partls, blotless-stls, mod, ksvd, simco, "
    "or your own as FILE.py:FUNCTION."
)


def learn(
    paths: options.OwnImages,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The dictionary to write.")
    ] = console.DEFAULT_DICTIONARY,
    noisy: options.Noisy = None,
    reference: options.Reference = None,
    plain: Annotated[
        bool, typer.Option("--plain", help="Learn atoms only, for OMP, as the paper does.")
    ] = False,
    method: Annotated[str, typer.Option(metavar="NAME", help=METHOD_HELP)] = "blotless",
    preset: options.Preset = None,
    atoms: options.Atoms = None,
    patch_size: options.PatchSize = None,
    sparsity: options.Sparsity = None,
    patches: options.Patches = None,
    iterations: options.Iterations = None,
    init: options.Init = None,
    block_size: options.BlockSize = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Learn a dictionary from your own images, clean or noisy.

    \b
    Examples:
      denoise learn faces/
      denoise learn noisy/ --reference clean/
      denoise learn faces.zip --method ksvd --preset paper -o ksvd.npz
      denoise learn faces/ --method mine.py:my_update --init random --plain
    """
    from denoise.functions import load_function, names_function
    from denoise.io.atomic import check_writable
    from denoise.learning.atoms import choose_recipe, learn_from_planes
    from denoise.learning.fine_tuning import outcome, training_set_for
    from denoise.learning.learner import told
    from denoise.learning.samples import training_samples
    from denoise.report.pictures import caption

    plain = plain or preset is not None
    with console.checking_usage():
        noisy = told(noisy, reference, plain)
        recipe = choose_recipe(
            preset,
            method=load_function(method) if names_function(method) else method,
            n_atoms=atoms,
            patch_size=patch_size,
            sparsity=sparsity,
            n_patches=patches,
            n_iter=iterations,
            init=init,
            block_size=block_size,
            seed=seed,
        )
    check_writable(output, overwrite)
    console.announce_compiling()
    training_set = training_set_for(training_samples(paths, reference), None, noisy)
    announce(training_set, guessed=noisy is None)
    with console.progress_bar(recipe.n_iter, "Learning", "iteration") as bar:
        dictionary = learn_from_planes(training_set.clean_planes(), recipe, bar.update)
    if not plain:
        dictionary = finish(dictionary, training_set, seed)
    dictionary.save(output, overwrite=overwrite)

    print(f"{output}: {caption(dictionary)}")
    if not plain:
        print(f"Beside the built-in dictionary, {outcome(dictionary)}.")
    if output == console.DEFAULT_DICTIONARY:
        console.say("In this folder, `denoise apply` now uses it in place of the built-in one.")
