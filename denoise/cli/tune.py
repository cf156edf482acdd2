"""`denoise tune`: fit a dictionary to one kind of image."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from denoise.cli import console, options

if TYPE_CHECKING:
    from denoise.dictionary import Dictionary
    from denoise.learning.lessons import Lesson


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
    """Train a dictionary's finishing passes for longer. If stopped, the same command resumes.

    \b
    Examples:
      denoise tune faces/ --dictionary builtin -o faces.npz
      denoise tune faces/ --dictionary dictionary.npz --steps 20000 -o tuned.npz
    """
    from denoise.io.atomic import check_writable
    from denoise.learning.finishing import lesson_for, outcome
    from denoise.learning.learner import told
    from denoise.learning.training_set import training_pieces
    from denoise.pipeline.settings import Settings

    with console.checking_usage():
        noisy = told(noisy, reference)
    check_writable(output, overwrite)
    chosen = console.resolve_dictionary(dictionary)
    console.announce_compiling()
    pieces = training_pieces(paths, reference, None if isinstance(chosen, str) else chosen.channels)
    start = Settings(chosen).dictionary_for(pieces[0].pixels.shape[3])
    lesson = lesson_for(pieces, start, noisy)
    announce(lesson, guessed=noisy is None)

    checkpoint = output.with_name(f"{output.name}.checkpoint")
    console.say(f"Resuming from {checkpoint}." if checkpoint.exists() else f"Tuning {start.name}.")
    tuned = finish(start, lesson, seed, steps, checkpoint)
    tuned.save(output, overwrite=overwrite)
    checkpoint.unlink(missing_ok=True)
    print(f"{output}: {outcome(tuned)}")


def announce(lesson: "Lesson", guessed: bool) -> None:
    """Say what the images were taken for, and how to overrule a guess."""
    flag = {"clean": "--noisy", "noisy": "--clean"}.get(lesson.kind)
    hint = f" If that is wrong, give {flag}." if guessed and flag else ""
    console.say(f"Learning from {lesson.describe()}.{hint}")


def finish(
    start: "Dictionary",
    lesson: "Lesson",
    seed: int,
    steps: int | None = None,
    checkpoint: Path | None = None,
) -> "Dictionary":
    """Train finishing passes, with a progress bar."""
    from denoise.learning.finishing import finished

    with console.progress_bar(None, "Training", "step") as bar:

        def advance(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        return finished(start, lesson, seed, steps, checkpoint, advance)
