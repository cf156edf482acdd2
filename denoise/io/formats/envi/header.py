"""An ENVI header as its own text.

`spectral` refuses a header in another letter case or with a Mac's line ends, and rewrites the rest.
"""

import re
from dataclasses import dataclass
from pathlib import Path

from denoise.io import provenance

MAX_BYTES = 1 << 24
# A value in braces may span lines. A semicolon starts a comment.
FIELD = re.compile(r"(?<=[\r\n])([^=;\r\n]+)=(\s*\{[^}]*\}|[^\r\n]*)")
HISTORY = "denoise history"
# Braces have a meaning here, and a record has no angle brackets.
TO_ANGLES, TO_BRACES = str.maketrans("{}", "<>"), str.maketrans("<>", "{}")


@dataclass(frozen=True)
class Header:
    text: str

    @classmethod
    def read(cls, path: Path) -> "Header":
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise ValueError("its header has no end")
        return cls(content.decode("latin-1"))

    @classmethod
    def new(cls) -> "Header":
        return cls(
            "ENVI\nfile type = ENVI Standard\nheader offset = 0\ninterleave = bsq\nbyte order = 0\n"
        )

    def get(self, key: str, default: str = "") -> str:
        return field[2].strip().strip("{}").strip() if (field := self._find(key)) else default

    def number(self, key: str, default: int | None = None) -> int:
        if text := self.get(key).partition(";")[0]:
            return int(float(text))
        if default is None:
            raise ValueError(f"its header has no {key}")
        return default

    def updated(self, key: str, value: object) -> "Header":
        if field := self._find(key):
            return Header(f"{self.text[: field.start(2)]} {value}{self.text[field.end(2) :]}")
        end = found[0] if (found := re.search(r"\r\n|\r|\n", self.text)) else "\n"
        return Header(self.text.rstrip("\r\n") + f"{end}{key} = {value}{end}")

    @property
    def record(self) -> provenance.Record | None:
        return provenance.split(self.get(HISTORY).translate(TO_BRACES).encode("latin-1"))[1]

    def with_record(self, record: provenance.Record | None) -> "Header":
        if record is None:
            return self
        return self.updated(HISTORY, provenance.line(record).decode().translate(TO_ANGLES))

    def __bytes__(self) -> bytes:
        return self.text.encode("latin-1")

    def _find(self, key: str) -> re.Match[str] | None:
        wanted = key.replace(" ", "")
        fields = FIELD.finditer(self.text)
        return next((f for f in fields if "".join(f[1].lower().split()) == wanted), None)
