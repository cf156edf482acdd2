"""MkDocs hooks that make the manual's site from the repository's own Markdown."""

import sys
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
OUTSIDE_DOCS = [
    "README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    "CITATION.cff",
    "LICENSE",
    "data/README.md",
]
HELP_MARKER = "<!-- the help of every command -->"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Keep the repository's layout, so that the same relative links work there and on the site."""
    in_docs = [file for file in files if file.src_dir == config.docs_dir]
    for file in in_docs:
        files.remove(file)
    for name in [*OUTSIDE_DOCS, *(f"docs/{file.src_uri}" for file in in_docs)]:
        files.append(File(name, str(ROOT), config.site_dir, config.use_directory_urls))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    return (
        markdown.replace(HELP_MARKER, help_of_commands()) if HELP_MARKER in markdown else markdown
    )


def on_page_content(html: str, **_: object) -> str:
    """In a table, GitHub needs a backslash before a bar in code. Here it would show."""
    return html.replace(r"\|", "|")


def help_of_commands() -> str:
    import typer.main

    sys.path.insert(0, str(ROOT))
    from denoise.cli import app

    group = typer.main.get_command(app)
    sections = []
    for name, command in group.commands.items():
        text = command.get_help(typer.Context(command, info_name=f"denoise {name}"))
        sections.append(f"## {name}\n\n```text\n{text}\n```")
    return "\n\n".join(sections)
