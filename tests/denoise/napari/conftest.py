import threading

import numpy as np
import pytest
from skimage import data


@pytest.fixture(scope="session")
def noisy():
    """A picture in 8 bits with noise of deviation 15, the same in every plane but for the noise."""

    def make(*planes, rgb=False, size=(96, 128), dtype="u1"):
        picture = data.chelsea()[60:, 100:][: size[0], : size[1]]
        picture = picture if rgb else picture[..., 1]
        pixels = np.random.default_rng(0).normal(picture, 15, (*planes, *picture.shape))
        return pixels.clip(0, 255).astype(dtype)

    return make


@pytest.fixture
def engine_calls(monkeypatch):
    """The thread of each call of an engine."""
    from denoise.engines import Engine

    calls, call = [], Engine.__call__
    monkeypatch.setattr(
        Engine, "__call__", lambda *given: calls.append(threading.current_thread()) or call(*given)
    )
    return calls
