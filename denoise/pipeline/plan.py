"""What is decided once for a group of channels: its noise, and what will remove it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from denoise.colour import to_opponent
from denoise.dictionary import Dictionary
from denoise.engines import Engine
from denoise.noise.estimate import estimate_from, white
from denoise.noise.model import NoiseModel
from denoise.noise.samples import sample_windows, value_range
from denoise.noise.stabilise import Stabiliser
from denoise.pipeline.gaps import filled
from denoise.pipeline.settings import Settings

MOST_UNEQUAL = 8  # Channels are divided by their noise; tuning saw no greater ratio between them.


@dataclass(frozen=True)
class Plan:
    """All that is decided once for a group of channels. Running it is local to each block."""

    noise: NoiseModel
    stabiliser: Stabiliser
    dictionary: Dictionary
    levels: NDArray[np.float32]  # The noise to remove, by scale and channel.
    amounts: NDArray[np.float32]  # How much of each channel's change to make, from 0 to 1.
    denoiser: Engine
    notes: tuple[str, ...]  # What the user should know.

    @property
    def engine(self) -> str:
        """The engine's name."""
        return self.denoiser.name

    @property
    def margin(self) -> int:
        """How far beyond a block the pixels lie that can affect it."""
        return (self.denoiser.margin + 1) * self.shrinkage

    @property
    def plane_margin(self) -> int:
        """How many planes before and after a block can affect it."""
        return self.denoiser.plane_margin

    @property
    def shrinkage(self) -> int:
        """How many times smaller the coarsest scale is."""
        return 2 ** (len(self.levels) - 1)


def plan(planes: Sequence[Any], settings: Settings) -> Plan:
    """Decide how to denoise a sequence of (H, W, C) planes, from a bounded sample of them."""
    windows = sample_windows(planes)
    noise = estimate_from(windows) if settings.sigma is None else white(windows, settings.sigma)
    stabiliser, channels = Stabiliser(noise), noise.levels.shape[1]

    # A strength above 1 assumes more noise. One below 1 puts some of it back, which leaves even
    # grain where assuming less would leave specks.
    strengths = settings.strength * np.array([1, *[settings.chroma_strength] * (channels - 1)])
    amounts = np.minimum(strengths, 1, dtype=np.float32) * (noise.sigma > 0)
    levels = (noise.levels * np.maximum(strengths, 1)).astype(np.float32)
    levels = np.maximum(levels, levels.max(axis=1, keepdims=True) / MOST_UNEQUAL)

    dictionary = settings.dictionary_for(channels)
    if settings.adapt and amounts.any():
        from denoise.engines.adapting import adapt

        noisy = [centred(stabiliser.forward(window)) / levels[0] for window in windows]
        dictionary = adapt(dictionary, noisy)
    span = value_range(windows)
    contrast = span / noise.sigma if noise.sigma else 0.0
    engine = settings.engine_for(dictionary, channels, contrast, correlated=len(levels) > 1)
    if len(levels) > 1:
        levels *= engine.on_scales
    notes = []
    if settings.sigma and 0 < span < settings.sigma:  # Such noise alone would span six times that.
        notes.append(
            f"sigma is {settings.sigma:g}, but the values span only {span:.3g}. "
            "It is in the image's own units"
        )
    return Plan(noise, stabiliser, dictionary, levels, amounts, engine, tuple(notes))


def centred(stabilised: NDArray[np.float64]) -> NDArray[np.float32]:
    """Fill the gaps, and go to opponent colour near zero, where float32 is finest."""
    whole = filled(stabilised)
    middle = np.median(whole[..., ::8, ::8, :].reshape(-1, whole.shape[-1]), axis=0)
    return to_opponent((whole - middle).astype(np.float32))
