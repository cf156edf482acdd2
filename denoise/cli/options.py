"""Arguments and options that mean the same in several commands."""

from pathlib import Path
from typing import Annotated, Literal

import typer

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
    typer.Option(metavar="DIR", help="PATH is noisy, and these are its clean twins."),
]
Overwrite = Annotated[
    bool,
    typer.Option("--overwrite", help="Replace an output that exists, even if it is the input."),
]
Seed = Annotated[
    int, typer.Option("--seed", min=0, metavar="N", help="The same seed gives the same result.")
]
Threads = Annotated[
    int | None,
    typer.Option("--threads", min=1, metavar="N", help="Threads to use; by default, one per core."),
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

Noise = Annotated[
    Literal["white", "poisson", "correlated", "camera"],
    typer.Option(help="The noise to simulate; poisson is Poisson–Gaussian, as from a sensor."),
]
