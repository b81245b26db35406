"""Build and solve a case with N-1 security, beside the same case without."""

import argparse
import time
from pathlib import Path

from hydroplan import pipeline
from hydroplan.case import load_case
from hydroplan.options import Options
from studies.benchmarks.buses import for_a_day, grid
from studies.benchmarks.measure import SEEDS, median, row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", type=Path, help="default: a day on a generated grid of 100 buses")
    path = parser.parse_args().case
    case, ratios = load_case(path) if path else for_a_day(grid(100), 24), []
    row("security", "CPU s", "cost", "limits added")
    for _ in SEEDS:
        seconds = []
        for security in ("none", "n-1"):
            started = time.process_time()
            summary = pipeline.solve(pipeline.prepare(case, Options(), {"security": security})).summary()
            seconds.append(time.process_time() - started)
            row(security, seconds[-1], f"{summary['objective']:.10g}", summary.get("security", {}).get("limits", 0))
        ratios.append(seconds[1] / seconds[0])
    print(f"Median: {median(ratios):.2f} times as long")


if __name__ == "__main__":
    main()
