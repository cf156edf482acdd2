"""Arguments and options that mean the same in several commands."""

from pathlib import Path
from typing import Annotated

import typer

CleanImages = Annotated[
    list[Path],
    typer.Argument(metavar="PATH...", help="Clean images: files, folders, zip or tar archives."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an output that exists.")]
Seed = Annotated[
    int, typer.Option("--seed", min=0, metavar="N", help="The same seed gives the same result.")
]
Threads = Annotated[
    int | None,
    typer.Option("--threads", min=1, metavar="N", help="Threads to use; by default, one per core."),
]
