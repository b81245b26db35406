"""The time of a whole command outside its solve: python -m studies.benchmarks.startup CASE ... [--against CHECKOUT]

Other flags go to `hydroplan run`, such as --iterations 200 --gap 0. Give them after the cases.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

from studies.benchmarks.measure import measured, median, row

COLUMNS = ("outside the solve (s)", "of it, reports (s)", "CPU outside the solve (s)", "peak MiB")


def once(case: Path, flags: list[str], checkout: Path | None) -> tuple[float, ...]:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "hydroplan", "run", str(case.resolve()), "--json", "--out", out, *flags]
        started = time.perf_counter()
        run = measured(command, folder=checkout)
        whole_s = time.perf_counter() - started
    seconds = run.output["seconds"]
    solving_s = seconds["solve"] + seconds["simulate"]
    return whole_s - solving_s, seconds["report"], run.cpu_s - solving_s, run.peak_mib


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", type=Path)
    parser.add_argument("--against", type=Path, help="a checkout of another version")
    parser.add_argument("--repeats", type=int, default=3)
    given, flags = parser.parse_known_args()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    checkouts = [None, given.against] if given.against else [None]
    row("case", "version", *COLUMNS)
    for case in given.cases:
        # In turns, so that both meet the same load. The first turn fills the caches, and does not count.
        turns = [[once(case, flags, checkout) for checkout in checkouts] for _ in range(given.repeats + 1)][1:]
        for checkout, runs in zip(checkouts, zip(*turns, strict=True), strict=True):
            row(case.stem, checkout or "this", *map(median, zip(*runs, strict=True)))


if __name__ == "__main__":
    main()
