"""Expansion over a year of hours: beside another tool, and with several weather years that share the investments.

The peer's command must print JSON with "objective" and "cpu_seconds", for building and solving.
"""

import argparse
import json
import shlex
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from hydroplan import Case, pipeline
from hydroplan.case import check_case, load_case
from hydroplan.options import Options
from studies.benchmarks.measure import Run, compile_kernel, measured, row

DAYS_APART = 3


def thinned(case: Case, every: int) -> Case:
    """Each period that is kept stands for `every` of them."""
    kept = case.tables["Periods"]["period"].unique()[::every]
    tables = {name: own[own["period"].isin(kept)] if "period" in own else own for name, own in case.tables.items()}
    periods = tables["Periods"]
    tables["Periods"] = periods.assign(hours=periods["hours"] * every, repeats=every)
    return Case(tables, case.settings, case.name)


def weather_years(case: Case, years: int) -> Case:
    """Synthetic: each year meets the same demand with the availability of some days earlier or later."""
    given, names = case.tables["Availability"], [f"weather {year + 1}" for year in range(years)]
    units = given.columns.drop(["period", "block"])
    shifts = 24 * DAYS_APART * (np.arange(years) - years // 2)
    moved = (
        given.assign(scenario=name, **{unit: np.roll(given[unit].to_numpy(), shift) for unit in units})
        for name, shift in zip(names, shifts, strict=True)
    )
    tables = {
        "Scenarios": pd.DataFrame({"scenario": names, "probability": 1 / years}),
        "Availability": pd.concat(moved, ignore_index=True),
    }
    return Case(case.tables | tables, case.settings, case.name)


def solve_here(path: Path, years: int, every: int, gap: float) -> None:
    case = load_case(path)
    case = thinned(case, every) if every > 1 else case
    case = weather_years(case, years) if years > 1 else case
    started = time.process_time()
    check_case(case)  # `prepare` checks too, and that counts as reading
    checked = time.process_time()
    result = pipeline.solve(pipeline.prepare(case, Options(gap=gap, time_limit=1e5), {}))
    cpu_s = time.process_time() - checked - (checked - started)
    print(
        json.dumps(
            {"cpu_seconds": cpu_s} | {key: result.summary()[key] for key in ("objective", "method", "iterations")}
        )
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path, help="with Availability by period and block")
    parser.add_argument("--years", type=int, nargs="+", default=[1, 10])
    parser.add_argument("--every", type=int, default=1, help="keep only every so many periods")
    parser.add_argument("--gap", type=float, default=1e-4)
    parser.add_argument("--peer", help="the other tool's command, for one year")
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.here:
        solve_here(given.case, given.years[0], given.every, given.gap)
        return

    def show(name: str, run: Run, first: Run) -> None:
        cpu_s, how = run.output["cpu_seconds"], (run.output.get(key, "") for key in ("method", "iterations"))
        row(name, *how, cpu_s, cpu_s / first.output["cpu_seconds"], run.peak_mib, f"{run.output['objective']:.10g}")

    compile_kernel()
    row("run", "method", "iterations", "CPU s to build and solve", "ratio", "peak MiB", "cost")
    command = [sys.executable, "-m", "studies.benchmarks.hourly", str(given.case), "--here"]
    runs = []
    for years in given.years:
        runs.append(measured([*command, f"--every={given.every}", f"--gap={given.gap}", f"--years={years}"]))
        show(f"{years} year{'s' * (years > 1)}", runs[-1], runs[0])
    if given.peer:
        show("peer", measured(shlex.split(given.peer)), runs[0])


if __name__ == "__main__":
    main()
