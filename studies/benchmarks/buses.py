"""How the time of a day's dispatch grows with the network: on generated grids, or on MATPOWER files."""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

from hydroplan import Case, pipeline
from hydroplan.case import load_case
from hydroplan.options import Options
from studies.benchmarks.measure import row


def grid(buses: int, seed: int = 1) -> Case:
    """A square lattice with some lines left out, a generator at every fifth bus, and lines tight enough to bind."""
    random, side, bus = np.random.default_rng(seed), round(buses**0.5), np.arange(buses)
    across, down = bus[(bus + 1) % side > 0][:-1], bus[bus + side < buses]
    down = down[(down % side == 0) | (random.random(len(down)) < 0.4)]
    start, end, names = np.append(across, down), np.append(across + 1, down + side), np.char.add("b", bus.astype(str))
    lines = {"line": [f"l{k}" for k in range(len(start))], "from_bus": names[start], "to_bus": names[end]}
    lines |= {
        "reactance_pu": random.uniform(0.02, 0.1, len(start)),
        "capacity_mw": random.uniform(100, 300, len(start)),
    }
    units = {"generator": [f"g{k}" for k in bus[::5]], "bus": random.choice(names, len(bus[::5])), "capacity_mw": 200}
    tables = {
        "Periods": pd.DataFrame({"period": ["day"], "hours": 1}),
        "Buses": pd.DataFrame({"bus": names}),
        "Lines": pd.DataFrame(lines),
        "Generators": pd.DataFrame(units).assign(cost_per_mwh=random.uniform(10, 100, len(bus[::5]))),
        "Demand": pd.DataFrame([random.uniform(0, 50, buses)], columns=names),
    }
    return Case(tables, {}, "Synthetic grid")


def for_a_day(case: Case, hours: int) -> Case:
    """Its demand is the day's peak."""
    slots = pd.DataFrame({"period": "day", "block": [f"h{hour}" for hour in range(hours)]})
    peak_mw = case.tables["Demand"].drop(columns=["period", "block"], errors="ignore").iloc[0].astype(float)
    shape = 0.9 + 0.1 * np.cos(2 * np.pi * np.arange(hours) / hours)
    demand = pd.concat([slots, pd.DataFrame(np.outer(shape, peak_mw), columns=peak_mw.index)], axis=1)
    tables = case.tables | {"Periods": slots.assign(hours=1), "Demand": demand}
    return Case(tables, case.settings | {"unserved_cost_per_mwh": 3000, "surplus_cost_per_mwh": 3000}, case.name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", default=["300", "3000"], help="counts of buses, or MATPOWER files")
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--security", default="none", choices=("none", "n-1"))
    given = parser.parse_args()
    row("buses", "coefficients", "CPU s to build", "to solve", "cost")
    for network in given.networks:
        case = for_a_day(grid(int(network)) if network.isdigit() else load_case(Path(network)), given.hours)
        started = time.process_time()
        prepared = pipeline.prepare(case, Options(), {"security": given.security})
        built = time.process_time()
        cost = pipeline.solve(prepared).objective
        seconds = built - started, time.process_time() - built
        row(len(case.tables["Buses"]), prepared.program.extensive_size()[2], *seconds, f"{cost:.10g}")


if __name__ == "__main__":
    main()
