"""The order in which files are taken."""

import re


def natural_key(name: str) -> tuple[list[list[str | int]], str]:
    """Sort s2 before s10, whatever the file system or the locale."""
    parts = [re.split(r"(\d{1,100})", part.casefold()) for part in name.split("/")]
    return [[int(run) if i % 2 else run for i, run in enumerate(runs)] for runs in parts], name
