from pathlib import Path

import numpy as np
import pytest
from skimage import data

import denoise
from denoise import DenoiseError, Dictionary
from denoise.colour import to_opponent
from denoise.engines import choose_engine
from denoise.engines.layout import Patch
from denoise.engines.non_local import NonLocal
from denoise.engines.unrolled import Situation, route
from denoise.engines.weights import NON_LOCAL, as_tuning, read_networks

FIXTURES = Path(__file__).parents[2] / "fixtures"
# Each network has a width of its own, to tell it by.
WIDTHS = {
    "main": 5,
    "camera": 7,
    "coarse": 8,
    "volume": 9,
    "pair": 10,
    "finish": 11,
}


@pytest.mark.parametrize(
    ("situation", "widths", "groups"),
    [
        (Situation(3), [5, 5, 5, 11, 11, 11], True),
        (Situation(3, fast=True), [5, 5, 11, 11, 11], False),
        (Situation(3, correlated=True), [7, 7, 7], False),
        (Situation(3, correlated=True, coarse=True), [8, 8, 8], False),
        (Situation(1, correlated=True), [5, 5, 5], False),
        (Situation(3, depth=3), [5, 5, 10, 10, 10], True),
        (Situation(3, depth=4), [5, 5, 9, 9, 9], True),
    ],
)
def test_the_situation_chooses_the_chains(situation, widths, groups, random_network):
    patches = {"volume": Patch(4, 4, 4, 1), "pair": Patch(2, 4, 4, 1)}
    networks = {
        name: random_network(patches.get(name, Patch(1, 4, 4, 3)), 3, width)
        for name, width in WIDTHS.items()
    }
    networks["main"] = networks["main"]._replace(
        early_exit=networks["main"].layers[0], exit_after=1
    )
    tuning = as_tuning(networks, dict.fromkeys(NON_LOCAL, NonLocal(5, 0.5, 5)))
    chosen = route(Dictionary(Dictionary.dct(3).atoms, tuning=tuning), situation)
    steps = [step for step in chosen.steps if not isinstance(step, NonLocal)]
    assert [len(weights.gate) for network in steps for weights in network.layers] == widths
    assert len(chosen.steps) - len(steps) == groups


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("damage", ["missing", "extra", "short", "nan"])
def test_damaged_weights_never_reach_the_kernel(version, damage):
    whole = Dictionary.load(FIXTURES / f"dictionary-v{version}.npz")
    read_networks(whole)
    for key in list(whole.tuning)[:12]:
        tuning = dict(whole.tuning)
        if damage == "missing" and key not in NON_LOCAL:
            del tuning[key]
        elif damage == "extra":
            tuning[f"{key}x"] = tuning[key]
        else:
            tuning[key] = (
                np.atleast_1d(tuning[key])[:-1] if damage == "short" else tuning[key] * np.nan
            )
        with pytest.raises(DenoiseError, match="tuning is damaged"):
            denoise.apply(np.zeros((8, 8)), Dictionary(whole.atoms, tuning=tuning), 1)


@pytest.mark.parametrize("name", ["tuned", "omp"])
@pytest.mark.parametrize("channels", [1, 3])
def test_each_part_is_denoised_at_its_own_sigma(name, channels):
    engine = choose_engine(Dictionary.builtin(channels), name, channels, None, False, 0.0)
    clean = to_opponent(data.chelsea()[80:176, 100:292, :channels].astype("f4") / 20)
    sigma = np.where(np.arange(192) < 96, 0.4, 2).astype("f4")[:, None] * np.ones((96, 1, 1), "f4")
    noisy = clean + sigma * np.random.default_rng(0).standard_normal(clean.shape, "f4")
    mapped = engine(noisy, sigma)
    for level, part in ((0.4, np.s_[16:-16, 16:64]), (2, np.s_[16:-16, 128:-16])):
        difference = (mapped - level * engine(noisy / level))[part]
        assert np.sqrt(np.mean(difference**2)) < 0.04 * level


@pytest.mark.parametrize("stride", [1, 2])
def test_the_mean_of_many_results_from_pure_noise_shows_no_grid(stride):
    engine = choose_engine(Dictionary.builtin(), "tuned", 1, stride, False, 0.0)
    noise = np.random.default_rng(0).standard_normal((288, 288, 1), "f4")
    ramp = 0.1 * np.arange(288, dtype="f4")[:, None]
    error = (engine(ramp + noise) - ramp)[16:-16, 16:-16]
    cell = error.reshape(64, 4, 64, 4).mean(axis=(0, 2))
    assert np.ptp(cell) < 0.02
