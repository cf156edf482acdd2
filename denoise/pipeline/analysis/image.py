"""Make the plan for a whole image, before its first tile is denoised."""

from collections.abc import Iterator
from dataclasses import replace

from denoise.io.image import Image
from denoise.pipeline.analysis.compression import with_compression
from denoise.pipeline.analysis.drawings import looks_measured
from denoise.pipeline.analysis.given import settings_by_group
from denoise.pipeline.analysis.group import plan_group
from denoise.pipeline.analysis.long_axes import across_channels, along_planes
from denoise.pipeline.analysis.stacks import SIDE, Stack
from denoise.pipeline.analysis.stripes import measure_stripes
from denoise.pipeline.encoding import Encoding
from denoise.pipeline.plan import ImagePlan, Plan
from denoise.pipeline.planes import Plane, Planes
from denoise.pipeline.settings import Settings
from denoise.pipeline.tiling import Group


def analyse(image: Image, settings: Settings) -> ImagePlan:
    """Decide how to denoise an image, from a bounded sample of it."""
    encoding = Encoding.of(image, settings.dtype)
    plans: dict[Group, Plan] = {}
    axis, remarks = None, tuple(_on_alpha(image))
    if joined := across_channels(image, settings, encoding):
        return ImagePlan({joined.group: joined.plan}, encoding, joined.axis, remarks)
    for group, own in settings_by_group(image, settings).items():
        planes = Planes(image, group)
        stripes = measure_stripes(planes, own.stripes, own.known_mosaic) if own.stripes else {}
        planes = replace(planes, stripes=stripes)
        if joined := along_planes(planes, own, encoding, axis):
            plans[joined.group], axis = joined.plan, joined.axis
            continue
        plan = replace(plan_group(planes, own, encoding), stripes=stripes)
        plan = with_compression(plan, image, own)
        plan, along = Stack(planes, own).joined(plan, axis)
        plans[group.along(along)] = plan
        axis = axis if along is None else along
    return ImagePlan(plans, encoding, axis, remarks)


def _on_alpha(image: Image) -> Iterator[str]:
    has_alpha = image.bands.endswith("A") and len(image.bands) > 1
    if has_alpha and looks_measured(Plane(image.page(0)[..., -1:]).middle(SIDE)):
        axes = (image.stored_axes or image.axes).replace("C", "Q").replace("S", "C")
        yield (
            "its last channel counts as alpha and is left alone, but looks noisy; "
            f"--axes {axes} denoises every channel"
        )
