"""What the panel's controls say, as arguments of `denoise.apply` and as a command line."""

import os
import shlex
import subprocess
from dataclasses import dataclass, fields
from typing import Any

from denoise.dictionary import Dictionary


@dataclass(frozen=True)
class Choices:
    """Each has the name and the meaning of an argument of `denoise.apply`, and of a flag."""

    dictionary: Dictionary | str = "builtin"
    strength: float = 1.0
    chroma_strength: float = 1.0
    sigma: float | None = None
    planes: str = "auto"
    hot_pixels: bool = False
    stripes: str | None = None
    dtype: str | None = None
    fast: bool = False

    def arguments(self) -> dict[str, Any]:
        return dict(vars(self))

    def command_line(self, axes: str | None = None) -> str:
        """The command that does the same to a folder. A dictionary's name is taken for its file."""
        # The built-in one is named too, or a dictionary.npz in the folder would take its place.
        name = self.dictionary if isinstance(self.dictionary, str) else self.dictionary.name
        words = ["denoise", "apply", "noisy/", "-o", "clean/", "--dictionary", name]
        for field in fields(self):
            value, flag = getattr(self, field.name), "--" + field.name.replace("_", "-")
            if field.name != "dictionary" and value != field.default:
                words += [flag] if value is True else [flag, str(value).removesuffix(".0")]
        if axes:
            words += ["--axes", axes]
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
