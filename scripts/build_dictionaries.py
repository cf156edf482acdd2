"""Train the built-in dictionaries, one part after another, and put each into the package.

    DENOISE_DATA=data python scripts/build_dictionaries.py --afresh        # what ships
    DENOISE_DATA=data python scripts/build_dictionaries.py volume pair     # these alone, further

A part goes on from the package's weights, unless --afresh starts it from BLOTLESS's atoms. --length
multiplies the steps. A run that is stopped resumes from its checkpoint in build/.
"""

import argparse
from pathlib import Path

from benchmarks.common import BUILD
from building import pictures
from building.build import PACKAGE, Build, with_early_exit
from denoise.engines.layout import Patch
from denoise.learning.start import threshold_network
from denoise.learning.training import Schedule


def grey(build: Build) -> None:
    start = threshold_network(build.load(1).atoms, Patch(1, 8, 8, 1), 4, 11, 96, following=False)
    draw = pictures.WhiteCrops(1, 10)
    build.train("main", [1], with_early_exit(start, 5), draw, Schedule(36_000, 3e-3))


PARTS = {part.__name__: part for part in (grey,)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="|".join(PARTS), default=list(PARTS))
    parser.add_argument("--afresh", action="store_true")
    parser.add_argument("--length", type=float, default=1.0)
    parser.add_argument("--output", type=Path, default=PACKAGE, help="The folder to write to.")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    for folder in (BUILD.parent, arguments.output):
        folder.mkdir(exist_ok=True)
    for part in arguments.parts:
        PARTS[part](Build(arguments.output, arguments.afresh, arguments.length))
