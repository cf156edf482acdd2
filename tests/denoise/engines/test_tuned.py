from pathlib import Path

import numpy as np
import pytest

import denoise
from denoise import DenoiseError, Dictionary
from denoise.engines.chains import GROUPINGS, as_tuning, read_chains
from denoise.engines.layout import Patch
from denoise.engines.similar import Grouping
from denoise.engines.tuned import Situation, route

FIXTURES = Path(__file__).parents[2] / "fixtures"
# Each chain has a width of its own, to tell it by.
WIDTHS = {
    "main": 5,
    "main_fast": 6,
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
        (Situation(3, fast=True), [5, 5, 6, 11, 11, 11], False),
        (Situation(3, correlated=True), [7, 7, 7], False),
        (Situation(3, correlated=True, coarse=True), [8, 8, 8], False),
        (Situation(1, correlated=True), [5, 5, 5], False),
        (Situation(3, depth=3), [5, 5, 6, 10, 10, 10], True),
        (Situation(3, depth=4), [5, 5, 6, 9, 9, 9], True),
    ],
)
def test_the_situation_chooses_the_chains(situation, widths, groups, random_chain):
    patches = {"volume": Patch(4, 4, 4, 1), "pair": Patch(2, 4, 4, 1)}
    chains = {
        name: random_chain(patches.get(name, Patch(1, 4, 4, 3)), 1 if "fast" in name else 3, width)
        for name, width in WIDTHS.items()
    }
    tuning = as_tuning(chains, dict.fromkeys(GROUPINGS, Grouping(5, 0.5, 5)))
    chosen = route(Dictionary(Dictionary.dct(3).atoms, tuning=tuning), situation)
    steps = [step for step in (chosen.first, *chosen.further) if not isinstance(step, Grouping)]
    assert [len(weights.gate) for chain in steps for weights in chain.passes] == widths
    assert len(chosen.further) + 1 - len(steps) == groups


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("damage", ["missing", "extra", "short", "nan"])
def test_damaged_weights_never_reach_the_kernel(version, damage):
    whole = Dictionary.load(FIXTURES / f"dictionary-v{version}.npz")
    read_chains(whole)
    for key in list(whole.tuning)[:12]:
        tuning = dict(whole.tuning)
        if damage == "missing" and key not in GROUPINGS:
            del tuning[key]
        elif damage == "extra":
            tuning[f"{key}x"] = tuning[key]
        else:
            tuning[key] = tuning[key][:-1] if damage == "short" else tuning[key] * np.nan
        with pytest.raises(DenoiseError, match="tuning is damaged"):
            denoise.apply(np.zeros((8, 8)), Dictionary(whole.atoms, tuning=tuning), 1)
