"""`denoise demo`: learn a kind of image that it makes itself, and denoise more of it."""

from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from denoise.cli import console, options
from denoise.cli.compare import run_and_print

PAGES, SIDE = {"train": 7, "test": 2}, 144
SIGMA = 35
STEPS = 600  # Fewer than `learn` would take, to end within a minute.
PICTURED = {
    "noisy": "noisy",
    "builtin": "built-in",
    "blotless-finished": "learned",
    "clean": "clean",
}


def demo(
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="DIR", help="Where to write.  [default: denoise-demo]"
        ),
    ] = None,
    threads: options.TimedThreads = 1,
    overwrite: options.Overwrite = False,
) -> None:
    """See what learning gains, on pages in an invented script.

    Prints a table, and writes a before/after picture and a page to open in a browser.

    \b
    Examples:
      denoise demo
      denoise demo -o results --overwrite
    """
    from denoise.io import Image, write
    from denoise.io.atomic import check_writable
    from denoise.learning.atoms import Recipe
    from denoise.report.formats import write_report
    from denoise.report.pictures import side_by_side, to_picture
    from denoise.report.protocol import Protocol

    folder = output or _default_folder(overwrite)
    picture, page = folder / "before-after.png", folder / "report.html"
    check_writable(picture, overwrite)
    check_writable(page, overwrite)

    console.say(
        f"Learning from {PAGES['train']} pages in an invented script, "
        f"then denoising {PAGES['test']} others."
    )
    with TemporaryDirectory() as temporary:
        pages = Path(temporary)
        _write_pages(pages)
        protocol = Protocol(
            [pages / "test"],
            ["nlm", "blotless", "builtin", "blotless-finished"],
            train=[pages / "train"],
            sigmas=[SIGMA],
            recipe=Recipe(n_patches=4000, n_iter=8),
            steps=STEPS,
            threads=threads,
        )
        comparison = run_and_print(protocol)

    assert comparison.gallery.first
    (shown,), panels = comparison.gallery.first.channels, {}
    for name, title in PICTURED.items():
        score = f", {shown.psnr[name]:.1f} dB" if name in shown.psnr else ""
        panels[title + score] = to_picture(shown.planes[0][0].views[name])
    write(picture, Image(side_by_side(panels), "YX"), overwrite=overwrite)
    write_report(page, comparison, console.command_line(), overwrite)

    psnr = dict(zip(protocol.names(), comparison.psnr.mean(axis=(0, 1, 3)), strict=True))
    gain = psnr["blotless-finished"] - psnr["builtin"]
    console.say(
        f"\nLearning (blotless-finished) gained {gain:.1f} dB on the built-in dictionary.\n"
        f"Wrote {picture} and {page}\n"
        "Now try your own: denoise apply photo.jpg, or first denoise learn scans/"
    )


def _write_pages(folder: Path) -> None:
    import numpy as np

    from denoise.io import Image, write
    from denoise.report.script import invent_letters, write_page

    rng = np.random.default_rng(0)
    letters = invent_letters(rng)
    for purpose, n_pages in PAGES.items():
        for number in range(1, n_pages + 1):
            path = folder / purpose / f"{purpose}-{number}.png"
            write(path, Image(write_page(letters, SIDE, rng), "YX"))


def _default_folder(overwrite: bool) -> Path:
    """A second run gets a folder of its own."""
    folders = (Path(f"denoise-demo-{n}" if n > 1 else "denoise-demo") for n in count(1))
    return next(folder for folder in folders if overwrite or not folder.exists())
