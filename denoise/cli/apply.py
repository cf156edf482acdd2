"""`denoise apply`: denoise files, folders and arrays."""

from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from denoise.cli.console import announce_compiling, checking_usage, resolve_dictionary, say
from denoise.cli.options import Dataset, Overwrite, Threads
from denoise.errors import DenoiseError
from denoise.io.limits import MAX_PIXELS


def apply(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH", readable=False, help="Images, folders, patterns or Zarr arrays."
        ),
    ],
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE|DIR",
            help="A file, or a folder to mirror the inputs in.",
        ),
    ] = None,
    dictionary: Annotated[
        str | None,
        typer.Option(
            metavar="FILE|builtin|dct",
            help="By default ./dictionary.npz if it is there, else the built-in one.",
        ),
    ] = None,
    engine: Annotated[
        str | None,
        typer.Option(metavar="omp|tuned", help="By default tuned, if the dictionary is."),
    ] = None,
    sigma: Annotated[
        str | None,
        typer.Option(
            metavar="S|MAP.tif",
            help="Standard deviation of white noise in the file's units (25 in 8 bits is 6425 in "
            "16), or an image of it for each pixel. By default the noise is estimated.",
        ),
    ] = None,
    strength: Annotated[
        float, typer.Option(metavar="X", help="0.7 keeps some grain; 1.5 smooths more.")
    ] = 1.0,
    chroma_strength: Annotated[
        float, typer.Option(metavar="X", help="A further factor, for colour noise alone.")
    ] = 1.0,
    axes: Annotated[
        str | None,
        typer.Option(
            metavar="TZCYX",
            help="Name the axes, where the file does not or is wrong. C is never RGB; S may be.",
        ),
    ] = None,
    dataset: Dataset = None,
    planes: Annotated[
        str,
        typer.Option(
            metavar="auto|together|apart", help="Whether neighbouring planes help each other."
        ),
    ] = "auto",
    hot_pixels: Annotated[
        bool, typer.Option("--hot-pixels", help="Replace isolated pixels that stand far out.")
    ] = False,
    stripes: Annotated[
        str | None, typer.Option(metavar="rows|columns", help="Remove offsets of whole lines.")
    ] = None,
    rician: Annotated[
        bool, typer.Option("--rician", help="The values are magnitudes: take the noise floor off.")
    ] = False,
    mosaic: Annotated[
        str | None,
        typer.Option(
            metavar="PATTERN",
            help="RGGB, BGGR, GRBG or GBRG; fields for interlaced video; or none. "
            "By default as the file says, or guessed.",
        ),
    ] = None,
    nodata: Annotated[
        float | None,
        typer.Option(metavar="V", help="The value of missing pixels, if the file does not say."),
    ] = None,
    dtype: Annotated[
        str | None,
        typer.Option(metavar="TYPE", help="The output's type, such as float32, in the same units."),
    ] = None,
    also: Annotated[
        str | None,
        typer.Option(
            metavar="residual,noise", help="Also write what was removed, or its σ, as floats."
        ),
    ] = None,
    adapt: Annotated[
        bool, typer.Option("--adapt", help="Learn the atoms further on each noisy image.")
    ] = False,
    stride: Annotated[
        int | None, typer.Option(metavar="N", help="Pixels between patches: 1 or 2 if tuned.")
    ] = None,
    fast: Annotated[bool, typer.Option("--fast", help="Trade a little quality for speed.")] = False,
    threads: Threads = None,
    overwrite: Overwrite = False,
    skip_existing: Annotated[
        bool, typer.Option("--skip-existing", help="Leave finished outputs alone, to resume.")
    ] = False,
    json: Annotated[
        bool, typer.Option("--json", help="Print a line of JSON for each file.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="PAGE.html", help="Also write a before/after viewer.")
    ] = None,
    max_pixels: Annotated[
        int, typer.Option(min=1, metavar="N", help="Refuse images that declare more.")
    ] = MAX_PIXELS,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Spread the work over this Dask cluster.")
    ] = None,
) -> None:
    """Denoise images. Each keeps its format, depth and metadata.

    \b
    Examples:
      denoise apply photo.jpg                        writes photo.denoised.jpg
      denoise apply scan.tif --sigma 300 -o scan.png
      denoise apply shoot/ -o clean/ --skip-existing --report clean.html
      denoise apply "plates/**/*.ome.tif" -o clean/ --fast --json
    """
    from denoise.cli.batch import check_also, prepare, restore, run_batch
    from denoise.cli.tally import Tally
    from denoise.io.axes import check_axes
    from denoise.pipeline.settings import Settings
    from denoise.running.jobs import find_sources, make_jobs
    from denoise.running.outcome import Options

    passed_over: Counter[str] = Counter()
    restore(paths)
    chosen, sources = resolve_dictionary(dictionary), find_sources(paths, passed_over)
    with checking_usage():
        if report and report.suffix.lower() not in (".html", ".htm"):
            raise DenoiseError(f"{report}: the name of a report must end in .html.")
        settings = Settings(
            chosen,
            _number_or_map(sigma),
            engine,
            strength,
            chroma_strength,
            stride,
            adapt,
            fast,
            planes=planes,
            hot_pixels=hot_pixels,
            stripes=stripes,
            dtype=dtype,
            rician=rician,
            mosaic=mosaic,
            was_found=dictionary is None and chosen != "builtin",
        )
        options = Options(
            settings,
            overwrite,
            max_pixels,
            bool(report),
            check_axes(axes),
            nodata,
            dataset=dataset,
            skip_existing=skip_existing,
            resume=len(sources) > 1 or not sources[0].named,
        )
        jobs = make_jobs(sources, output, check_also(also))
    if not jobs:
        raise DenoiseError(f"{paths[0]}: holds only earlier outputs. Name one to denoise it again.")
    prepare(jobs, sources, options, report)
    if not settings.dictionary_for(1).is_tuned and chosen != "builtin":
        say(
            f"{settings.dictionary_for(1).name} is not tuned: "
            "`denoise tune` or `--dictionary builtin` usually does better."
        )

    announce_compiling()
    tally = Tally(json, report)
    run_batch(jobs, options, tally, threads, scheduler)
    raise typer.Exit(tally.finish(overwrite or skip_existing, passed_over))


def _number_or_map(sigma: str | None) -> Any:
    from denoise.io import read
    from denoise.io.axes import stored_pixels

    if sigma is None:
        return None
    with suppress(ValueError):
        return float(sigma)
    if not Path(sigma).exists():
        raise DenoiseError(f"sigma must be a number or an image file, and {sigma!r} is neither.")
    return stored_pixels(read(sigma))
