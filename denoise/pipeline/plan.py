"""What the analysis decides, as records. Nothing here makes a plan or runs one."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from denoise.dictionary import Dictionary
from denoise.engines import Engine
from denoise.io.image import Image, Quantisation
from denoise.noise.model import NoiseModel
from denoise.noise.stabilise import Stabiliser
from denoise.pipeline.encoding import Encoding
from denoise.pipeline.grid import Grid
from denoise.pipeline.planes import Stripes
from denoise.pipeline.tiling import Group, Tile, listed, slabs
from denoise.series.method import Method

MOST_UNEQUAL = 8  # Channels are divided by their noise; training saw no greater ratio between them.


class Guards(NamedTuple):
    """What protects the picture from noise that is not as the model says."""

    outlier_limit: float  # A pixel so many σ beyond its neighbours is hidden from the engine.
    replaces_outliers: bool  # Whether it is replaced in the result too.
    spares_peaks: bool  # Whether the change fades out at stars and steep edges.
    trust: float = 1.0  # The share of the change that the trial run found safe.


class Compression(NamedTuple):
    """A JPEG's artefacts, and how much of them to remove, from 0 to 1."""

    quantisation: Quantisation
    amount: float


@dataclass(frozen=True)
class Plan:
    """All that is decided once for a group of channels. Running it is local to each tile."""

    noise: NoiseModel
    dictionary: Dictionary
    engine: Engine
    levels: NDArray[np.float32]  # The noise to remove, by scale and channel.
    amounts: NDArray[np.float32]  # How much of each channel's change to make, from 0 to 1.
    contrast: float  # The range of the values, in units of σ.
    guards: Guards
    strengths: tuple[float, float] = (1, 1)  # Factors of 1 or more on σ: for luminance, for chroma.
    shift: NDArray[np.float32] | None = None  # Of the brightness, if reference pairs showed one.
    rician_sigma: float = 0.0  # Of the complex values, if the pixels are their magnitudes.
    grid: Grid = field(default_factory=Grid)
    stripes: Mapping[int, Stripes] = field(default_factory=dict)  # By page.
    compression: Compression | None = None
    long_axis: Method | None = None  # If so, it denoises in place of the engine and the stages.
    notes: tuple[str, ...] = ()  # What the user should know.
    warnings: tuple[str, ...] = ()  # The same, where an argument seems wrong.

    @cached_property
    def stabiliser(self) -> Stabiliser:
        return Stabiliser(self.noise)

    @property
    def is_idle(self) -> bool:
        """Whether it leaves every pixel as it is."""
        repairs = self.guards.replaces_outliers or self.stripes or self.compression
        return not (self.amounts.any() or repairs)

    @property
    def packs_bayer(self) -> bool:
        """Whether the engine takes a mosaic's four colours at once."""
        return (
            self.grid.has_filters and not self.grid.is_unusual and bool(self.engine.denoise_bayer)
        )

    @property
    def channels(self) -> int:
        """1 or 3. Grey that is stored in three channels has 1."""
        return self.levels.shape[1]

    @property
    def plane_margin(self) -> int:
        """How many planes before and after a tile can affect it."""
        return self.engine.plane_margin

    def noting(self, *notes: str) -> "Plan":
        return replace(self, notes=(*self.notes, *notes))


class Task(NamedTuple):
    """A tile or a slab, and the plan to denoise it by."""

    tile: Tile
    plan: Plan

    def tiles(self) -> list["Task"]:
        return [Task(tile, self.plan) for tile in self.tile.tiles()]


@dataclass(frozen=True)
class ImagePlan:
    """A plan for each group of an image, and how the results are stored."""

    plans: dict[Group, Plan]
    encoding: Encoding
    axis: int | None = None  # The one along which planes help each other, in any group.
    remarks: tuple[str, ...] = ()  # On the image as a whole.

    @property
    def is_together(self) -> bool:
        """Whether any planes help each other: along `axis`, or as the samples of one page."""
        return self.axis is not None or any(group.period for group in self.plans)

    @cached_property
    def slabs(self) -> list[Task]:
        """All the work, in slabs of whole planes."""
        return [Task(slab, each) for group, each in self.plans.items() for slab in slabs(group)]

    @cached_property
    def slabs_of_page(self) -> dict[int, list[int]]:
        """For each page, the places in `slabs` of those that change it."""
        found = defaultdict(list)
        for place, task in enumerate(self.slabs):
            for page in task.tile.pages:
                found[page].append(place)
        return found

    @property
    def n_pixels(self) -> int:
        """The sum of all tiles' pixels, by which progress is counted."""
        return sum(group.pages.size * group.height * group.width for group in self.plans)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Which arguments seem wrong."""
        return tuple(dict.fromkeys(text for each in self.plans.values() for text in each.warnings))

    @property
    def notes(self) -> tuple[str, ...]:
        """All that the user should know. What holds for some groups only, names them."""
        names = defaultdict(list)
        for group, each in self.plans.items():
            for note in each.notes:
                names[note].append(group.name)
        notes = [
            note if len(some) == len(self.plans) else f"{listed(some)}: {note}"
            for note, some in names.items()
        ]
        return (*self.remarks, *notes, *self.warnings)

    def sigma_of(
        self,
        page: int,
        pixels: NDArray[Any],
        rows: slice = slice(None),
        columns: slice = slice(None),
    ) -> NDArray[np.float32]:
        """Return σ at each of a page's (H, W, S) pixels, in the file's units; 0 in alpha.

        Their brightness counts, so the denoised pixels are the best to give. They may be only
        some `rows` and `columns` of the page.
        """
        sigma = np.zeros(pixels.shape, np.float32)
        for group, plan in self.plans.items():
            if page in group.pages:
                noise, values = plan.noise, np.ma.getdata(pixels)[..., group.samples]
                relative = noise.relative(group.places([page]), rows, columns, group.frame)[0]
                by_brightness = np.interp(values, noise.brightness, noise.deviation)
                sigma[..., group.samples] = relative * by_brightness
        return sigma

    def result(self, image: Image, pixels: Any) -> Image:
        """Describe the denoised pixels of `image`."""
        return replace(image, pixels=pixels, maximum=self.encoding.maximum)
