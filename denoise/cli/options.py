"""Arguments and options that mean the same in several commands."""

from pathlib import Path
from typing import Annotated, Literal

import typer


def _limit_threads(context: typer.Context, count: int | None) -> int | None:
    """Apply --threads until the command ends, so that no command need pass it on."""
    from denoise.running import threads

    context.with_resource(threads.limit_threads(count))
    return count


CleanImages = Annotated[
    list[Path],
    typer.Argument(metavar="PATH", help="Clean images: files, folders, zip or tar archives."),
]
OwnImages = Annotated[
    list[Path],
    typer.Argument(metavar="PATH", help="Clean or noisy images: files, folders or archives."),
]
Noisy = Annotated[
    bool | None,
    typer.Option("--noisy/--clean", help="What the images are.  [default: find out]"),
]
Reference = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="PATH is noisy, and these are its clean references."),
]
Overwrite = Annotated[
    bool,
    typer.Option("--overwrite", help="Replace an output that exists, even if it is the input."),
]
Dataset = Annotated[
    str | None,
    typer.Option(metavar="PATH", help="The array to read in an HDF5 or MATLAB file of several."),
]
Seed = Annotated[
    int, typer.Option("--seed", min=0, metavar="N", help="The same seed gives the same result.")
]
Threads = Annotated[
    int | None,
    typer.Option(
        "--threads",
        min=1,
        metavar="N",
        callback=_limit_threads,
        help="Use at most N threads.  [default: one per core]",
    ),
]
TimedThreads = Annotated[
    int,
    typer.Option(
        "--threads",
        min=1,
        metavar="N",
        callback=_limit_threads,
        help="Threads for the dictionaries. With one, the seconds of all rows can be compared.",
    ),
]

# How to learn. Those left out take the preset's value, or else the default of `denoise.learn`.
Preset = Annotated[
    Literal["paper"] | None,
    typer.Option(help="500 patches of 8×8, 128 atoms, sparsity 10, 20 iterations, a random start."),
]
Atoms = Annotated[int | None, typer.Option(metavar="N", help="Atoms to learn.  [default: 256]")]
PatchSize = Annotated[
    int | None, typer.Option(metavar="N", help="Side of a patch.  [default: 8, in colour 6]")
]
Sparsity = Annotated[int | None, typer.Option(metavar="K", help="Atoms per patch.  [default: 4]")]
Patches = Annotated[
    int | None, typer.Option(metavar="N", help="Patches to learn from.  [default: 10000]")
]
Iterations = Annotated[
    int | None, typer.Option(metavar="N", help="Rounds of learning.  [default: 15]")
]
Init = Annotated[
    Literal["data", "random", "lasso"] | None,
    typer.Option(help="The first atoms: patches, random, or learned with ℓ1.  [default: data]"),
]
BlockSize = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="Atoms that BLOTLESS updates together.  [default: the values in a patch]"
    ),
]

Noise = Annotated[
    Literal["white", "poisson", "correlated", "camera"],
    typer.Option(help="The noise to simulate; poisson is Poisson–Gaussian, as from a sensor."),
]
