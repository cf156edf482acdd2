"""The `denoise` command. Each subcommand imports what it computes with only when it runs."""

import io
import re
import shlex
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand

from denoise.cli import add_noise, apply, compare, demo, info, learn, tune
from denoise.cli.console import explain, say
from denoise.errors import DenoiseError

BOUND = r"  \[x>=\d+\]|; x>=\d+"


class Command(TyperCommand):
    """A command whose help speaks of no Python types, nor of bounds that go without saying."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        for kind in ("argument", "option"):
            params = [param for param in self.get_params(ctx) if param.param_type_name == kind]
            records = filter(None, (param.get_help_record(ctx) for param in params))
            rows = [(_plain(name), re.sub(BOUND, "", text)) for name, text in records]
            if rows:
                with formatter.section(f"{kind.title()}s"):
                    formatter.write_dl(rows)


def _plain(name: str) -> str:
    """Typer adds an argument's type, and an option's choices, in angle brackets."""
    return re.sub("[<>]", "", name) if name.startswith("-") else name.partition(" <")[0]


app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for command in (
    demo.demo,
    learn.learn,
    apply.apply,
    compare.compare,
    tune.tune,
    add_noise.add_noise,
    info.info,
):
    app.command(cls=Command)(command)


@app.callback(invoke_without_command=True)
def overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    """Remove noise from images with small learned dictionaries.

    \b
    Examples:
      denoise demo
      denoise apply photo.jpg
      denoise compare faces/ -o report.html
    """
    if version:
        from importlib import metadata

        print(f"denoise (blotless) {metadata.version('blotless')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        say(context.get_help())
        raise typer.Exit(2)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command, and exit with 0 (done), 1 (bad input), 2 (wrong usage) or 130 (Ctrl-C)."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # A legacy code page has no σ.
        sys.stdout.reconfigure(errors="backslashreplace")
    # These warn of flaws in metadata that they read past.
    warnings.filterwarnings("ignore", module="PIL|astropy|czifile|nd2|nibabel|pydicom")
    words = sys.argv[1:] if arguments is None else arguments
    if words and "." in words[0] and Path(words[0]).is_file():
        say(f"A command must come first. Try: {shlex.join(['denoise', 'apply', *words])}")
        sys.exit(2)
    try:
        status = app(arguments, prog_name="denoise", standalone_mode=False)
    except typer.TyperException as error:
        say(error.format_message())
        status = error.exit_code
    except (DenoiseError, OSError, MemoryError) as error:
        say(explain(error))
        status = 1
    sys.exit(status or 0)
