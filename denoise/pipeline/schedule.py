"""All that is decided about an image before its first block is denoised."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from denoise.io.image import Image
from denoise.pipeline.blocks import Block, Group, groups, slabs
from denoise.pipeline.plan import Plan, plan
from denoise.pipeline.settings import Settings
from denoise.pipeline.values import Encoding, Values


class Task(NamedTuple):
    """A block, and the plan to denoise it by."""

    block: Block
    plan: Plan

    @property
    def needs(self) -> Block:
        """The pixels that can affect the block."""
        return self.block.grown(self.plan.plane_margin, self.plan.margin)

    def tiles(self) -> list["Task"]:
        return [Task(block, self.plan) for block in self.block.tiles()]


@dataclass(frozen=True)
class Schedule:
    """A plan for each group of an image, and how the results are stored."""

    plans: dict[Group, Plan]
    encoding: Encoding
    axis: int | None = None  # The one along which planes help each other, in any group.

    @cached_property
    def slabs(self) -> list[Task]:
        """All the work, in blocks of whole planes."""
        return [
            Task(slab, planned) for group, planned in self.plans.items() for slab in slabs(group)
        ]

    @cached_property
    def slabs_of_page(self) -> dict[int, list[int]]:
        """For each page, the places in `slabs` of those that change it."""
        found = defaultdict(list)
        for place, task in enumerate(self.slabs):
            for page in task.block.pages:
                found[page].append(place)
        return found

    @property
    def n_pixels(self) -> int:
        """The sum of all blocks' pixels, by which progress is counted."""
        return sum(group.pages.size * group.height * group.width for group in self.plans)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know, each thing once."""
        return tuple(dict.fromkeys(note for each in self.plans.values() for note in each.notes))

    def result(self, image: Image, pixels: Any) -> Image:
        """Describe the denoised pixels of `image`."""
        return replace(image, pixels=pixels, maximum=self.encoding.maximum)


def schedule(image: Image, settings: Settings) -> Schedule:
    """Decide how to denoise an image, from a bounded sample of it."""
    plans = {group.along(None): plan(Values(image, group), settings) for group in groups(image)}
    return Schedule(plans, Encoding.of(image))
