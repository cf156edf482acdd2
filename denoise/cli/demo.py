"""`denoise demo`: learn, denoise and compare on pictures that scikit-image bundles."""

from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from denoise.cli import console, options
from denoise.cli.compare import run_and_print

TRAINING = ("astronaut.png", "brick.png", "ihc.png", "rocket.jpg")
TESTING = ("camera.png", "chelsea.png", "coffee.png", "coins.png")  # No dictionary has seen these.
PICTURED = "chelsea.png"
SIGMA = 25


def demo(
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="DIR", help="Where to write.  [default: denoise-demo]"
        ),
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Learn, denoise and compare on bundled pictures.

    Prints a table, and writes a before/after picture and a page to open in a browser.

    \b
    Examples:
      denoise demo
      denoise demo -o results --overwrite
    """
    import numpy as np
    import skimage.data

    from denoise.io import Image, write
    from denoise.io.atomic import check_writable
    from denoise.learning.atoms import Recipe
    from denoise.report.formats import write_report
    from denoise.report.protocol import Protocol

    folder = output or _default_folder(overwrite)
    picture, page = folder / "before-after.png", folder / "report.html"
    check_writable(picture, overwrite)
    check_writable(page, overwrite)

    console.say(f"Learning from {len(TRAINING)} pictures, then denoising {len(TESTING)} others.")
    bundled = Path(skimage.data.__file__).parent
    protocol = Protocol(
        [bundled / name for name in TESTING],
        ["blotless", "builtin", "nlm"],
        train=[bundled / name for name in TRAINING],
        sigmas=[SIGMA],
        recipe=Recipe(n_patches=4000, n_iter=8),
    )
    comparison = run_and_print(protocol)

    views = next(entry.views for entry in comparison.gallery.entries if entry.name == PICTURED)
    write(picture, Image(np.hstack([views["noisy"], views["builtin"]]), "YXS"), overwrite=overwrite)
    write_report(page, comparison, console.command_line(), overwrite)
    console.say(f"\nWrote {picture} and {page}\nNow try your own: denoise apply photo.jpg")


def _default_folder(overwrite: bool) -> Path:
    """A second run gets a folder of its own."""
    folders = (Path(f"denoise-demo-{n}" if n > 1 else "denoise-demo") for n in count(1))
    return next(folder for folder in folders if overwrite or not folder.exists())
