"""Decomposition against the extensive form, on problems that grow. Times are CPU seconds of the whole command.

python -m studies.benchmarks.large tree 3x3x3 4x6x7          # children per node, week by week
python -m studies.benchmarks.large expansion 10 100 1000     # scenarios
"""

import argparse

from studies.benchmarks.generated import network_tree
from studies.benchmarks.measure import hydroplan, row, saved
from studies.examples.basin import ten_year_expansion


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=["tree", "expansion"])
    parser.add_argument("sizes", nargs="+")
    parser.add_argument("--methods", nargs="+", help="default: the decomposition, then extensive")
    parser.add_argument("--gap", type=float, default=1e-4)
    parser.add_argument("--limit", type=int, default=1800, help="CPU seconds for each run")
    given = parser.parse_args()
    row("size", "method", "CPU s", "MiB", "iterations", "objective")
    for size in given.sizes:
        tree = given.kind == "tree"
        with saved(network_tree(tuple(map(int, size.split("x")))) if tree else ten_year_expansion(int(size))) as case:
            for method in given.methods or ["nested" if tree else "benders", "extensive"]:
                run = hydroplan(case, given.limit, method=method, gap=given.gap, time_limit=1e6)
                found = (
                    (run.output["iterations"], f"{run.output['objective']:.9g}") if run.output else ("", "unfinished")
                )
                row(size, method, run.cpu_s, run.peak_mib, *found)


if __name__ == "__main__":
    main()
