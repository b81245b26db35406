"""Reading and reducing hourly series, against read_csv: python -m studies.benchmarks.dated_reading [YEARS ...]"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from hydroplan.case import check_case, load_case
from studies.benchmarks.measure import SEEDS, median, row

COLUMNS = 100


def write_case(folder: Path, years: int) -> Path:
    """Synthetic hourly demand at each of the buses, for months of three load levels."""
    hours = pd.date_range("2031", str(2031 + years), freq="h", inclusive="left")
    buses = [f"bus {number}" for number in range(COLUMNS)]
    demand = np.random.default_rng(0).uniform(50, 150, (len(hours), COLUMNS)).round(2)
    pd.DataFrame(demand, pd.Index(hours, name="date"), buses).to_csv(folder / "Demand.csv")
    for sheet, text in {
        "Settings": f"setting,value\nstart,2031-01-01\nend,{2030 + years}-12-31",
        "Blocks": "block,share\npeak,0.1\nshoulder,0.55\nvalley,0.35",
        "Buses": "\n".join(["bus", *buses]),
        "Generators": "\n".join(["generator,bus,capacity_mw", *(f"at {bus},{bus},200" for bus in buses)]),
    }.items():
        (folder / f"{sheet}.csv").write_text(text)
    return folder / "Demand.csv"


def cpu_s(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def read_and_reduce(folder: Path) -> None:
    check_case(load_case(folder))


def main() -> None:
    row("Years", "read_csv, s", "Read and reduced, s", "Ratio", "Peak MiB allocated")
    for years in map(int, sys.argv[1:] or (1, 10)):
        with tempfile.TemporaryDirectory() as name:
            plain, ours = partial(pd.read_csv, write_case(Path(name), years)), partial(read_and_reduce, Path(name))
            pairs = [(cpu_s(plain), cpu_s(ours)) for _ in SEEDS]
            tracemalloc.start()
            ours()
            peak_mib = tracemalloc.get_traced_memory()[1] / 2**20
            tracemalloc.stop()
        row(years, *map(median, zip(*pairs, strict=True)), median(own / peer for peer, own in pairs), peak_mib)


if __name__ == "__main__":
    main()
