import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest


class Applied(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def run_apply(tmp_path, monkeypatch, capsys):
    """Run `denoise apply` in an empty working folder, and check its exit status."""
    from denoise.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as ended:
            main(["apply", *map(str, arguments)])
        result = Applied(ended.value.code, *capsys.readouterr())
        assert status is None or result.status == status, result.err
        return result

    return run


@pytest.fixture
def files_in():
    """The bytes of every file under a folder, hidden ones too, by relative name."""
    return lambda folder: {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in Path(folder).rglob("*")
        if path.is_file()
    }


@pytest.fixture(scope="session")
def random_pixels():
    """Values from the whole range of a dtype, so that any lost bit shows."""

    def make(shape, dtype="u1", seed=0):
        rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
        if dtype.kind == "f":
            return rng.normal(0, 100, shape).astype(dtype)
        return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)

    return make


@pytest.fixture(scope="session")
def noisy_ramp():
    """An 8-bit ramp along the second axis with noise of deviation 10, and the ramp itself."""

    def make(shape=(24, 32), seed=0):
        ramp = np.linspace(60, 190, shape[1]).reshape(-1, *[1] * (len(shape) - 2))
        clean = np.broadcast_to(ramp, shape)
        return (clean + np.random.default_rng(seed).normal(0, 10, shape)).round().astype(
            "u1"
        ), clean

    return make


@pytest.fixture(scope="session")
def random_network():
    """Layers with random weights, of a width that no kernel's tiles divide."""
    from denoise.engines.layers import N_PER_ATOM, Layer
    from denoise.engines.network import Network, shifted_offsets

    def make(patch, depth, width=11, stride=2, units=5):
        rng, values = np.random.default_rng(0), np.prod(patch)
        gate = [(units, width + 1), (width, units or width), (width, N_PER_ATOM)]
        shapes = [(width, values), *gate, (values, width)]
        weights = [[rng.normal(0, 0.2, s).astype("f4") for s in shapes] for _ in range(depth)]
        layers = tuple(Layer(*matrices) for matrices in weights)
        return Network(patch, stride, layers, shifted_offsets(stride, depth))

    return make
