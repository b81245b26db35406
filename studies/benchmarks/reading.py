"""How the time to read and check a case grows with its cells: python -m studies.benchmarks.reading [CASE ...]"""

import sys
import tempfile
import time
from pathlib import Path

from hydroplan.case import check_case, load_case
from studies.examples.basin import ten_year_expansion


def measure(path: Path) -> float:
    started = time.process_time()
    case = load_case(path)
    check_case(case)
    seconds = time.process_time() - started
    print(f"{path.name:24} {sum(table.size for table in case.tables.values()):>10,} cells {seconds:6.2f} s")
    return seconds


def main() -> None:
    for name in sys.argv[1:]:
        measure(Path(name))
    with tempfile.TemporaryDirectory() as folder:
        for suffix in (".xlsx", "_csv"):
            seconds = []
            for scenarios in (30, 300):
                path = Path(folder, f"{scenarios}_scenarios{suffix}")
                ten_year_expansion(scenarios).write(path)
                seconds.append(measure(path))
            print(f"Ten times the scenarios take {seconds[1] / seconds[0]:.1f} times as long.")


if __name__ == "__main__":
    main()
