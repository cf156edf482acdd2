"""Reproduce the figures and tables of "Dictionary Learning with BLOTLESS Update".

Each experiment prints its table and writes it, with its plot, to the output folder. Finished
trials are kept in checkpoints/ there, so a run resumes; delete that folder after changing the code.
"""

import argparse
import sys
from pathlib import Path

from denoise.running.threads import usable_cores
from paper import exact, faces, lasso, learning, updates
from paper.lab import Lab, MissingInput

EXPERIMENTS = {
    experiment.__name__: experiment
    for experiment in (
        exact.probability,
        exact.density,
        exact.size,
        exact.asymptote,
        updates.solvers,
        updates.times,
        updates.support,
        learning.iterations,
        learning.samples,
        updates.blocks,
        faces.faces,
        faces.margin,
        lasso.lasso,
    )
}


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def parse_arguments() -> argparse.Namespace:
    listing = "\n".join(f"  {name:12}{run.__doc__}" for name, run in EXPERIMENTS.items())
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"experiments:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    names = ["all", *EXPERIMENTS]
    parser.add_argument("names", nargs="+", choices=names, metavar="EXPERIMENT", help="or all")
    parser.add_argument("-o", "--output", type=Path, help="default: build/paper")
    parser.add_argument("--jobs", type=positive, default=usable_cores(), help="default: all cores")
    parser.add_argument("--quick", action="store_true", help="tiny problems, to check the script")
    counts = parser.add_mutually_exclusive_group()
    counts.add_argument("--trials", type=positive, help="default: as in docs/paper.md")
    counts.add_argument("--paper-trials", action="store_true", help="the paper's 50 or 100")
    return parser.parse_args()


def main() -> int:
    arguments = parse_arguments()
    build = Path(__file__).parents[1] / "build"
    folder = arguments.output or build / ("paper-quick" if arguments.quick else "paper")
    folder.mkdir(parents=True, exist_ok=True)
    lab = Lab(folder, arguments.jobs, arguments.quick, arguments.trials, arguments.paper_trials)
    status = 0
    for name in EXPERIMENTS if "all" in arguments.names else arguments.names:
        experiment = EXPERIMENTS[name]
        try:
            text = "\n".join([f"## {experiment.__doc__}", "", *experiment(lab), ""])
        except MissingInput as error:
            print(f"{name} was not run: {error}.", file=sys.stderr)
            status = 1
        else:
            (folder / f"{name}.md").write_text(text, encoding="utf-8")
            print(text, flush=True)
    return status


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        print("Stopped. The same command goes on from here.", file=sys.stderr)
        sys.exit(130)
