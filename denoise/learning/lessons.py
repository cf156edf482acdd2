"""What a set of images can teach: whether they are noisy, and their examples to train and test."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from denoise.colour import to_opponent
from denoise.dictionary import Dictionary
from denoise.engines import Engine, choose_engine
from denoise.engines.unrolled import Situation
from denoise.learning import examples
from denoise.learning.crops import draw_sigma
from denoise.learning.training import Example
from denoise.learning.training_set import Piece, Plane, training_planes
from denoise.pipeline.analysis.group import plan_group
from denoise.pipeline.analysis.survey import survey
from denoise.pipeline.plan import Plan
from denoise.pipeline.settings import Settings
from denoise.running import memory

Kind = Literal["clean", "noisy", "twins"]

LEAST_SIDE = 24  # Smaller pieces teach passes nothing.
LEAST_DEPTH = 4  # Nor is a thinner stack worth passes of its own.
N_PROBED = 9  # Pieces on which the noise is estimated, to tell whether the images are noisy.
# An image is noisy from this deviation on the 0–255 scale, or from this share of its own. Averages
# of many shots, and scanned photographs, have up to 2.
NOISY_SIGMA, NOISY_SHARE = 3, 0.2
MOST_NOISY_PIXELS = 2**22  # More noisy pieces are not used, since each needs a plan.
HELD_OUT = 1 / 7
BOXES = {False: (1, 160), True: (12, 96)}  # Planes and side of an example, flat or from a stack.
# Pictures of everything else keep the passes from harming it. They are scikit-image's own.
GENERAL, GENERAL_SHARE = ("astronaut.png", "ihc.png", "rocket.jpg", "gravel.png"), 1 / 5
FAST_SHARE = 0.1  # Of the examples, so that the passes can follow the fast setting too.


@dataclass(frozen=True)
class Lesson:
    """Pieces that all need the same passes. Noisy ones come with their plans."""

    kind: Kind
    situation: Situation
    base: Dictionary  # What the new passes will follow.
    pieces: Sequence[Piece]
    plans: Sequence[Plan] = ()

    def describe(self) -> str:
        """Say what the images were taken for."""
        things = "stacks" if self.situation.depth > 1 else "images"
        if self.kind == "clean":
            return f"clean {things}"
        twins = " with their clean twins" if self.kind == "twins" else ""
        noise = "correlated" if self.situation.correlated else "white"
        return f"noisy {things}{twins} ({noise} noise)"

    def clean_planes(self) -> list[Plane]:
        """Return planes to learn atoms from: the clean ones, or else denoised ones."""
        if self.kind == "noisy":
            stacks = map(memory.run, self.plans, (piece.pixels for piece in self.pieces))
            return [plane for stack in stacks for plane in stack]
        return [plane for y, x in self.pieces for plane in (y if x is None else x)]

    def split(self) -> "tuple[Lesson, Lesson] | None":
        """Hold out the last pieces, so that neighbours in a folder stay together; or a strip."""
        pieces, plans = list(self.pieces), list(self.plans)
        if len(pieces) == 1:
            cut = pieces[0].pixels.shape[1] * 3 // 4
            parts = (np.s_[:, :cut], np.s_[:, cut:])
            pieces = [Piece(*(x[part] for x in pieces[0] if x is not None)) for part in parts]
            plans *= 2
        usable = [k for k, piece in enumerate(pieces) if min(piece.pixels.shape[1:3]) >= LEAST_SIDE]
        if len(usable) < 2:
            return None
        count = max(1, round(HELD_OUT * len(usable)))
        train, test = (
            replace(self, pieces=[pieces[k] for k in ks], plans=[plans[k] for k in ks if plans])
            for ks in (usable[:-count], usable[-count:])
        )
        return train, test

    @property
    def n_pixels(self) -> int:
        return sum(piece.pixels[..., 0].size for piece in self.pieces)

    def training_examples(self, pixels: float, rng: np.random.Generator) -> list[Example]:
        """Return about so many pixels of examples, some of them of general pictures."""
        flat = self.situation.depth == 1
        found = []
        for made in self.examples(pixels, rng):
            # A noisy piece's two examples become two planes of one, and so share their steps.
            found += [_joined(made)] if flat else made
        if flat and not self.situation.correlated:
            general = replace(self, kind="clean", pieces=_general(self.situation.channels))
            found += [_joined(made) for made in general.examples(GENERAL_SHARE * pixels, rng)]
        return found

    def examples(
        self, pixels: float, rng: np.random.Generator, sigma: float | None = None
    ) -> list[list[Example]]:
        """Return the examples of each of some boxes. With a `sigma` they are for a test."""
        found, shapes = [], [piece.pixels.shape for piece in self.pieces]
        pixels /= 2 if self.kind == "noisy" else 1
        for index, box in examples.windows(shapes, BOXES[self.situation.depth > 1], pixels, rng):
            engine = self._engine(fast=sigma is None and rng.random() < FAST_SHARE)
            given, twin = self.pieces[index]
            if self.kind == "clean":
                found.append(
                    [examples.from_clean(engine, given[box], sigma or draw_sigma(rng), rng)]
                )
                continue
            plan = replace(self.plans[index], engine=engine)
            if twin is None:
                found.append(examples.from_noisy(plan, given[box], rng))
            else:  # Twins are few, and no fresh noise varies them.
                turns = int(rng.integers(4))
                noisy, clean = (np.rot90(x[box], turns, (1, 2)) for x in (given, twin))
                found.append([examples.from_twins(plan, noisy, clean)])
        return found

    def _engine(self, fast: bool) -> Engine:
        channels, _, depth, correlated, _ = self.situation
        return choose_engine(self.base, "tuned", channels, None, fast, 0.0, depth, correlated)


def lesson_from(pieces: Sequence[Piece], base: Dictionary, noisy: bool | None) -> Lesson:
    """Find out what the pieces are, unless `noisy` says. Where they differ, most win."""
    deep = [piece for piece in pieces if len(piece.pixels) >= LEAST_DEPTH]
    if base.spans_planes and 2 * _size(deep) > _size(pieces):
        pieces, depth = deep, LEAST_DEPTH
    else:
        pieces, depth = [plane for piece in pieces for plane in _planes(piece)], 1
    clean = Lesson("clean", Situation(base.channels, depth=depth), base, pieces)
    has_twins = pieces[0].twin is not None
    if not (has_twins or (_look_noisy(pieces) if noisy is None else noisy)):
        return clean

    count = max(2, len(pieces) * MOST_NOISY_PIXELS // clean.n_pixels)
    planned = [
        (piece, plan_group(list(piece.pixels), Settings(base, advise=False)))
        for piece in _some(pieces, count)
    ]
    planned = [(piece, each) for piece, each in planned if _is_usable(piece, each)]
    if not planned:
        return replace(clean, pieces=[Piece(y if x is None else x) for y, x in pieces])
    correlated = 2 * sum(each.noise.is_correlated for _, each in planned) > len(planned)
    pieces, plans = zip(
        *(p for p in planned if p[1].noise.is_correlated == correlated), strict=True
    )
    situation = clean.situation._replace(correlated=correlated)
    return Lesson("twins" if has_twins else "noisy", situation, base, pieces, plans)


def _is_usable(piece: Piece, planned: Plan) -> bool:
    is_plain = planned.grid.pitch == 1 and planned.channels == piece.pixels.shape[3]
    return is_plain and bool(planned.amounts.any())


def _look_noisy(pieces: Sequence[Piece]) -> bool:
    votes = [
        _finest_noise(pixels) > min(NOISY_SIGMA, NOISY_SHARE * pixels.std(axis=(1, 2)).mean())
        for pixels, _ in _some(pieces, N_PROBED)
        if min(pixels.shape[1:3]) >= LEAST_SIDE
    ]
    return 2 * sum(votes) > len(votes)


def _finest_noise(pixels: Plane) -> float:
    """A weave can pass for blotchy noise, but unlike noise it leaves the finest details quiet."""
    details = np.diff(np.diff(to_opponent(pixels)[..., 0], 2, axis=1), 2, axis=2) / 6
    return min(survey(list(pixels), Settings()).noise.sigma, float(np.sqrt(np.mean(details**2))))


def _some(pieces: Sequence[Piece], count: int) -> list[Piece]:
    return [pieces[k] for k in np.unique(np.linspace(0, len(pieces) - 1, count, dtype=int))]


def _planes(piece: Piece) -> list[Piece]:
    return [
        Piece(*(x[k : k + 1] for x in piece if x is not None)) for k in range(len(piece.pixels))
    ]


def _size(pieces: Sequence[Piece]) -> int:
    return sum(piece.pixels.size for piece in pieces)


def _joined(made: Sequence[Example]) -> Example:
    noisy, estimate, target = (np.concatenate([example[k] for example in made]) for k in range(3))
    return Example(noisy, estimate, target, made[0].weight)


@cache
def _general(channels: int) -> list[Piece]:
    import skimage.data

    paths = [Path(skimage.data.__file__).parent / name for name in GENERAL]
    return [Piece(plane[None]) for plane in training_planes(paths, channels=channels)]
