"""All that is decided about an image before its first block is denoised."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from denoise.io.image import Image
from denoise.pipeline.blocks import Group, groups, listed, slabs
from denoise.pipeline.kinds import looks_measured
from denoise.pipeline.plan import Plan, plan
from denoise.pipeline.settings import Settings
from denoise.pipeline.stacks import SIDE, Stack
from denoise.pipeline.stages import Task
from denoise.pipeline.stripes import measure_stripes
from denoise.pipeline.values import Encoding, Plane, Values


@dataclass(frozen=True)
class Schedule:
    """A plan for each group of an image, and how the results are stored."""

    plans: dict[Group, Plan]
    encoding: Encoding
    axis: int | None = None  # The one along which planes help each other, in any group.
    remarks: tuple[str, ...] = ()  # On the image as a whole.

    @cached_property
    def slabs(self) -> list[Task]:
        """All the work, in blocks of whole planes."""
        return [Task(slab, each) for group, each in self.plans.items() for slab in slabs(group)]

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

    def result(self, image: Image, pixels: Any) -> Image:
        """Describe the denoised pixels of `image`."""
        return replace(image, pixels=pixels, maximum=self.encoding.maximum)


def schedule(image: Image, settings: Settings) -> Schedule:
    """Decide how to denoise an image, from a bounded sample of it."""
    encoding = Encoding.of(image, settings.dtype)
    plans: dict[Group, Plan] = {}
    axis, remarks = None, list(_on_alpha(image))
    for group in groups(image):
        values = Values(image, group)
        stripes = measure_stripes(values, settings.stripes) if settings.stripes else {}
        stack = Stack(Values(image, group, stripes), settings)
        parts = stack.alike_parts()
        if len(parts) > 1:
            remarks.append("its planes differ in noise, so each kind has its own estimate")
        for part in parts:
            planned = plan(Values(image, part, stripes), settings, encoding)
            planned, along = replace(planned, stripes=stripes), None
            if len(parts) == 1:
                planned, along = stack.joined(planned, axis)
            plans[part.along(along)] = planned
            axis = axis if along is None else along
    return Schedule(plans, encoding, axis, tuple(dict.fromkeys(remarks)))


def _on_alpha(image: Image) -> Iterator[str]:
    has_alpha = image.bands.endswith("A") and len(image.bands) > 1
    if has_alpha and looks_measured(Plane(image.page(0)[..., -1:]).middle(SIDE)):
        axes = (image.stored_axes or image.axes).replace("C", "Q").replace("S", "C")
        yield (
            "its last channel counts as alpha and is left alone, but looks noisy; "
            f"--axes {axes} denoises every channel"
        )
