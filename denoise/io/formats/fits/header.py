"""A FITS header as its stored cards.

astropy's `Header` mends or refuses the faulty cards that many cameras write; here it parses only
those that are asked for.
"""

import math
from dataclasses import dataclass
from typing import Any

from astropy.io import fits

from denoise.io import provenance
from denoise.io.formats.planes import Reader

CARD, BLOCK = 80, 2880
MAX_BLOCKS = 10_000  # Hubble's longest headers have a few hundred
END, HISTORY = b"END".ljust(8), b"HISTORY "


@dataclass(frozen=True)
class Header:
    """The cards before END."""

    cards: tuple[bytes, ...] = ()

    @classmethod
    def parse(cls, content: bytes) -> "Header":
        cards = [content[i : i + CARD] for i in range(0, len(content), CARD)]
        return cls(tuple(cards[: [card[:8] for card in cards].index(END)]))

    @classmethod
    def at(cls, reader: Reader, offset: int) -> "Header":
        blocks = []
        for index in range(MAX_BLOCKS):
            blocks.append(block := reader.some(offset + index * BLOCK, BLOCK))
            if any(block.startswith(END, i) for i in range(0, BLOCK, CARD)):
                return cls.parse(b"".join(blocks))
            if len(block) < BLOCK:
                break
        raise ValueError("a header has no end")

    def get(self, keyword: str, default: Any = None) -> Any:
        if (index := self._index(keyword)) is None:
            return default
        try:
            value = fits.Card.fromstring(self.cards[index].decode("latin-1")).value
        except fits.VerifyError:
            return default
        return default if value is fits.card.UNDEFINED else value

    def updated(self, **values: Any) -> "Header":
        """With these values, or without the keywords that are given None."""
        header = self
        for keyword, value in values.items():
            if (index := header._index(keyword)) is None:
                index = len(header.cards)
            new = () if value is None else (fits.Card(keyword, value).image.encode(),)
            header = Header((*header.cards[:index], *new, *header.cards[index + 1 :]))
        return header

    def with_record(self, record: provenance.Record | None) -> "Header":
        lines = provenance.wrapped(record, CARD - len(HISTORY))
        return Header((*self.cards, *((HISTORY + line).ljust(CARD) for line in lines)))

    def without_record(self) -> tuple["Header", provenance.Record | None]:
        lines = [card[len(HISTORY) :] if card.startswith(HISTORY) else b"" for card in self.cards]
        taken, record = provenance.unwrapped(lines, CARD - len(HISTORY))
        return Header(tuple(card for i, card in enumerate(self.cards) if i not in taken)), record

    def shape(self, prefix: str = "") -> tuple[int, ...]:
        """In NumPy's order. The prefix Z gives that of a compressed image."""
        n_axes = min(self.get(f"{prefix}NAXIS", 0), 999)
        return tuple(self.get(f"{prefix}NAXIS{axis}", -1) for axis in range(n_axes, 0, -1))

    @property
    def data_bytes(self) -> int:
        shape = self.shape()[:-1] if self.get("GROUPS") else self.shape()
        count = math.prod(shape) if shape else 0
        return (
            abs(self.get("BITPIX")) // 8 * self.get("GCOUNT", 1) * (self.get("PCOUNT", 0) + count)
        )

    def __bytes__(self) -> bytes:
        content = b"".join(self.cards) + END
        return content.ljust(padded(len(content)))

    def _index(self, keyword: str) -> int | None:
        start = keyword.ljust(8).encode()
        return next((i for i, card in enumerate(self.cards) if card.startswith(start)), None)


def padded(size: int) -> int:
    """A size rounded up to whole blocks."""
    return size + -size % BLOCK


EMPTY_PRIMARY = bytes(Header().updated(SIMPLE=True, BITPIX=8, NAXIS=0, EXTEND=True))
