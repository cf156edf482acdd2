"""`denoise tune`: fit a dictionary to one kind of image."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from denoise.cli import console, options

if TYPE_CHECKING:
    from denoise.dictionary import Dictionary
    from denoise.learning.training_set import TrainingSet


def tune(
    paths: options.OwnImages,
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
    noisy: options.Noisy = None,
    reference: options.Reference = None,
    steps: Annotated[
        int, typer.Option(min=1, metavar="N", help="The default takes a minute or two.")
    ] = 6000,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Train a dictionary's fine-tuning layers for longer. If stopped, the same command resumes.

    \b
    Examples:
      denoise tune faces/ --dictionary builtin -o faces.npz
      denoise tune faces/ --dictionary dictionary.npz --steps 20000 -o tuned.npz
    """
    from denoise.io.atomic import check_writable
    from denoise.learning.fine_tuning import outcome, training_set_for
    from denoise.learning.learner import told
    from denoise.learning.samples import training_samples
    from denoise.pipeline.settings import Settings

    with console.checking_usage():
        noisy = told(noisy, reference)
    check_writable(output, overwrite)
    chosen = console.resolve_dictionary(dictionary)
    console.announce_compiling()
    samples = training_samples(
        paths, reference, None if isinstance(chosen, str) else chosen.channels
    )
    start = Settings(chosen).dictionary_for(samples[0].pixels.shape[3])
    training_set = training_set_for(samples, start, noisy)
    announce(training_set, guessed=noisy is None)

    checkpoint = output.with_name(f"{output.name}.checkpoint")
    console.say(f"Resuming from {checkpoint}." if checkpoint.exists() else f"Tuning {start.name}.")
    tuned = finish(start, training_set, seed, steps, checkpoint)
    tuned.save(output, overwrite=overwrite)
    checkpoint.unlink(missing_ok=True)
    print(f"{output}: {outcome(tuned)}")


def announce(training_set: "TrainingSet", guessed: bool) -> None:
    """Say what the images were taken for, and how to overrule a guess."""
    flag = {"clean": "--noisy", "noisy": "--clean"}.get(training_set.kind)
    hint = f" If that is wrong, give {flag}." if guessed and flag else ""
    console.say(f"Learning from {training_set.describe()}.{hint}")


def finish(
    start: "Dictionary",
    training_set: "TrainingSet",
    seed: int,
    steps: int | None = None,
    checkpoint: Path | None = None,
) -> "Dictionary":
    """Train fine-tuning layers, with a progress bar."""
    from denoise.learning.fine_tuning import fine_tuned

    with console.progress_bar(None, "Training", "step") as bar:

        def advance(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        return fine_tuned(start, training_set, seed, steps, checkpoint, advance)
