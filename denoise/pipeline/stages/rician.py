"""Take the noise floor off magnitudes, as MRI gives them."""

import numpy as np

from denoise.noise.rician import amplitude
from denoise.pipeline.plan import Plan
from denoise.pipeline.stages.stage import Change, Stage


class RemoveFloor(Stage):
    """Denoising finds the mean of a magnitude, which noise has raised above the true amplitude."""

    @staticmethod
    def applies(plan: Plan) -> bool:
        return plan.rician_sigma > 0

    def inverse(self, change: Change) -> Change:
        noisy, amount = self.noisy, self.plan.amounts[0]
        sigma = self.plan.rician_sigma * (1 if noisy.sigma is None else noisy.crop(noisy.sigma))
        mean = noisy.core + change.values
        floor = np.nan_to_num(mean - amplitude(mean, sigma))
        return change.holding(change.values - amount * floor)
