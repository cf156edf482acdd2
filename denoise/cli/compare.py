"""`denoise compare`: score denoisers side by side."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from denoise.cli import console, options

if TYPE_CHECKING:
    from denoise.report.comparison import Comparison
    from denoise.report.protocol import Protocol

METHODS_HELP = (
    "Atoms learned here, with OMP: blotless, blotless-partls, blotless-stls, mod, ksvd, simco. "
    "The same as fine-tuning layers: blotless-finished and so on, and dct-finished. Ready: "
    "builtin, builtin-fast, builtin-apart, builtin-omp, nlm, wavelet, tv, bm3d, bm4d, and "
    "dictionary files. Your own denoiser or update: FILE.py:FUNCTION. NAME=METHOD names a row.  "
    "[default: blotless,mod,ksvd,simco,builtin]"
)


def compare(
    paths: options.CleanImages,
    train: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="Learn from these, instead of holding some images out."),
    ] = None,
    methods: Annotated[list[str] | None, typer.Option(metavar="A,B,...", help=METHODS_HELP)] = None,
    sigma: Annotated[
        list[str] | None,
        typer.Option(
            metavar="S,...",
            help="Noise levels, in the files' units.  [default: 10,20,30 in 255ths of the range]",
        ),
    ] = None,
    noise: options.Noise = "white",
    reference: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="PATH is noisy already, and these are the clean versions."
        ),
    ] = None,
    planes: Annotated[
        Literal["auto", "together", "apart"],
        typer.Option(help="Whether a file's planes are one stack; auto decides as apply does."),
    ] = "auto",
    preset: options.Preset = None,
    atoms: options.Atoms = None,
    patch_size: options.PatchSize = None,
    sparsity: options.Sparsity = None,
    patches: options.Patches = None,
    iterations: options.Iterations = None,
    init: options.Init = None,
    block_size: options.BlockSize = None,
    trials: Annotated[int, typer.Option(min=1, metavar="N", help="Repeat with N seeds.")] = 1,
    seed: options.Seed = 0,
    outputs: Annotated[
        list[Path] | None,
        typer.Option("--output", "-o", metavar="FILE", help=".csv, .json, .md, .tex or .html."),
    ] = None,
    threads: options.TimedThreads = 1,
    overwrite: options.Overwrite = False,
) -> None:
    """Score denoisers by PSNR, SSIM and time, on the same noise.

    No image that a method learns from is tested on. --train and -o may be repeated.

    \b
    Examples:
      denoise compare faces/ --preset paper
      denoise compare faces/ --methods Ours=mine.py:shrink,blotless,ksvd -o table.tex
      denoise compare photos/ --methods builtin,nlm,tv --sigma 25 -o report.html
      denoise compare scans/ --methods builtin,blotless-finished,dct-finished
      denoise compare stacks/ --methods builtin,builtin-apart,bm4d --sigma 20
      denoise compare noisy/ --reference clean/
    """
    from denoise.io.atomic import check_writable
    from denoise.learning.atoms import choose_recipe
    from denoise.report.formats import check_format, write_report
    from denoise.report.protocol import Protocol, usual_methods

    usual = usual_methods(preset=bool(preset), train=bool(train), reference=bool(reference))
    with console.checking_usage():
        protocol = Protocol(
            paths,
            _split(methods) or usual,
            train or (),
            reference,
            _sigmas(sigma),
            noise,
            choose_recipe(
                preset,
                n_atoms=atoms,
                patch_size=patch_size,
                sparsity=sparsity,
                n_patches=patches,
                n_iter=iterations,
                init=init,
                block_size=block_size,
                seed=seed,
            ),
            trials,
            planes,
            threads=threads,
        )
        for output in outputs or ():
            check_format(output)
    for output in outputs or ():
        check_writable(output, overwrite)
    comparison = run_and_print(protocol)
    for output in dict.fromkeys(outputs or ()):
        write_report(output, comparison, console.command_line(), overwrite)
        console.say(f"Wrote {output}")
    for message in comparison.failures.values():
        console.say(message)
    if comparison.failures:
        raise typer.Exit(1)


def run_and_print(protocol: "Protocol") -> "Comparison":
    """Run a comparison with progress bars, and print its table and protocol."""
    from rich.console import Console

    from denoise.report.comparison import Experiment
    from denoise.report.terminal import UNWRAPPED, print_table

    console.announce_compiling()
    experiment = Experiment(protocol)
    with console.progress_bar(experiment.n_ticks, "Learning", "step") as bar:
        methods = experiment.learn(bar.update)
    with console.progress_bar(experiment.n_runs, "Denoising", "image") as bar:
        comparison = experiment.score(methods, bar.update)
    print_table(comparison, Console(width=None if sys.stdout.isatty() else UNWRAPPED))
    return comparison


def _split(texts: list[str] | None) -> list[str]:
    """The items of an option that is a list, or is repeated, or both."""
    return [part.strip() for part in ",".join(texts or ()).split(",") if part.strip()]


def _sigmas(texts: list[str] | None) -> list[float]:
    try:
        return [float(part) for part in _split(texts)]
    except ValueError:
        raise typer.BadParameter(
            f"{','.join(texts or ())!r} is not like 10,20,30.", param_hint="'--sigma'"
        ) from None
