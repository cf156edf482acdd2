import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real image sets; see data/README.md."""
    if "DENOISE_DATA" not in os.environ:
        pytest.skip("DENOISE_DATA is not set")
    return Path(os.environ["DENOISE_DATA"]).resolve()
