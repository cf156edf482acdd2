"""`denoise tune`: fit a dictionary to one kind of image."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from denoise.cli import console, options
from denoise.errors import DenoiseError


def tune(
    paths: options.CleanImages,
    dictionary: Annotated[
        str | None,
        typer.Option(
            metavar="FILE|builtin",
            help="Where to start.  [default: ./dictionary.npz if it is there, else builtin]",
        ),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The dictionary to write.")
    ] = console.DEFAULT_DICTIONARY,
    steps: Annotated[
        int, typer.Option(min=1, metavar="N", help="The default takes some minutes on a CPU.")
    ] = 2000,
    seed: options.Seed = 0,
    overwrite: options.Overwrite = False,
) -> None:
    """Fit a dictionary to your clean images. If stopped, the same command resumes.

    \b
    Examples:
      denoise tune faces/ --dictionary builtin -o faces.npz
      denoise tune faces/ --dictionary dictionary.npz --steps 20000 -o tuned.npz
    """
    if not (find_spec("jax") and find_spec("optax")):
        raise DenoiseError(
            "Tuning needs JAX and Optax. Install them with: pip install jax optax "
            '(or pip install ".[tune]" in a clone).'
        )
    from denoise.io.atomic import check_writable
    from denoise.learning import held_out, training
    from denoise.learning.crops import Crops
    from denoise.learning.training_set import training_planes
    from denoise.pipeline.settings import Settings

    check_writable(output, overwrite)
    chosen = console.resolve_dictionary(dictionary)
    console.announce_compiling()
    planes = training_planes(paths, channels=None if isinstance(chosen, str) else chosen.channels)
    start = Settings(chosen).dictionary_for(planes[0].shape[2])
    train, test = held_out.hold_out(planes)
    before = held_out.score(start, test)

    checkpoint = output.with_name(f"{output.name}.checkpoint")
    console.say(f"Resuming from {checkpoint}." if checkpoint.exists() else f"Tuning {start.name}.")
    schedule = training.Schedule.default(start, steps, seed)
    with console.progress_bar(steps, "Tuning", "step") as bar:
        tuned = training.tune(
            start, Crops(train), schedule, checkpoint, lambda done: bar.update(done - bar.n)
        )
    tuned.save(output, overwrite=overwrite)
    checkpoint.unlink(missing_ok=True)

    after = held_out.score(tuned, test)
    print(
        f"{output}: held-out PSNR at σ = {held_out.SIGMA} went from {before:.2f} to {after:.2f} dB"
    )
    if after < before:
        console.say(
            f"That is no gain: keep {start.name}, or tune on more images or for more steps."
        )
