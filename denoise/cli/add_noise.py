"""`denoise add-noise`: a noisy copy of an image, to experiment with."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from denoise.cli import console, options


def add_noise(
    path: Annotated[Path, typer.Argument(metavar="IMAGE", help="A clean image.")],
    sigma: Annotated[
        float, typer.Option(metavar="S", help="The noise's σ, in the file's own units.")
    ],
    noise: options.Noise = "white",
    seed: options.Seed = 0,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="[default: NAME.noisy.EXT]"),
    ] = None,
    threads: options.Threads = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Add simulated noise to an image.

    \b
    Examples:
      denoise add-noise clean.png --sigma 25 -o noisy.png
      denoise add-noise cells.tif --sigma 400 --noise poisson
    """
    import numpy as np

    from denoise.io import read, write
    from denoise.io.atomic import check_writable
    from denoise.io.sources import output_name
    from denoise.simulate.noise import MAX_SIGMA, noisy_copy

    if not 0 <= sigma <= MAX_SIGMA:
        raise typer.BadParameter(f"must be from 0 to {MAX_SIGMA:g}.", param_hint="'--sigma'")
    image = read(path)
    output = output or path.with_name(".noisy".join(output_name(path)))
    check_writable(output, overwrite)
    rng = np.random.default_rng(seed)
    first, *others = (noisy_copy(part, sigma, noise, rng) for part in (image, *image.others))
    metadata = replace(first.metadata, provenance=None)  # It is no result any more.
    write(output, replace(first, others=tuple(others), metadata=metadata), overwrite=overwrite)
    for note in image.notes:
        console.say(f"{path}: {note}")
    print(output)
