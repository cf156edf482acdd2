"""Decide whether a JPEG's larger fault is its compression or its noise."""

from dataclasses import replace

from denoise.io.image import Image
from denoise.pipeline.plan import Compression, Plan
from denoise.pipeline.settings import Settings

# The noise's σ over the compression's error. Under the first, what looks like noise is mostly
# ringing and texture. Over the second, the JPEG network adds under 0.1 dB to denoising.
ONLY_COMPRESSION, ONLY_NOISE = 0.7, 2.0


def with_compression(plan: Plan, image: Image, settings: Settings) -> Plan:
    """Add the removal of JPEG's artefacts to a plan, or put it in the place of denoising."""
    quantisation = image.quantisation
    if not (quantisation and image.bands in ("L", "RGB") and _is_allowed(plan, settings)):
        return plan
    from denoise.engines.jpeg import units

    noise = plan.noise.sigma / units(quantisation.tables)[0]
    if noise > ONLY_NOISE:
        return plan
    plan = replace(plan, compression=Compression(quantisation, min(settings.strength, 1)))
    if noise > ONLY_COMPRESSION:
        return plan.noting("removed JPEG's artefacts too")
    note = "removed JPEG's artefacts, which outweigh its noise"
    return replace(plan, amounts=0 * plan.amounts, notes=(note,))


def _is_allowed(plan: Plan, settings: Settings) -> bool:
    """A given σ or noise model asks for just that noise to be removed."""
    has_network = plan.engine.name == "tuned" and "jpeg.grids" in plan.dictionary.tuning
    return has_network and settings.strength > 0 and settings.sigma is None and not settings.noise
