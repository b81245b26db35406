"""Build and solve a deterministic case, beside a command that prints JSON with "objective" and "seconds"."""

import argparse
import shlex
from pathlib import Path

from studies.benchmarks.generated import network_tree
from studies.benchmarks.measure import SEEDS, hydroplan, measured, median, row, saved


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", type=Path, help="default: two generated weeks")
    parser.add_argument("--peer", help="the other tool's command")
    given = parser.parse_args()
    ratios = []
    with saved(given.case or network_tree((1,))) as case:
        for _ in SEEDS:
            ours = hydroplan(case, method="deterministic").output
            seconds = ours["seconds"]["build"] + ours["seconds"]["solve"]
            row("hydroplan", seconds, f"{ours['objective']:.12g}")
            if given.peer:
                theirs = measured(shlex.split(given.peer)).output
                row("peer", theirs["seconds"], f"{theirs['objective']:.12g}")
                ratios.append(theirs["seconds"] / seconds)
    if ratios:
        print(f"Median: {median(ratios):.2f} times faster")


if __name__ == "__main__":
    main()
