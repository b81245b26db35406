"""How many samples does each technique need? Solves a synthetic expansion of generation and transmission with 2^26
outage states, then estimates the plan's expected cost with each.

    python studies/benchmarks/variance_reduction.py [CASE] [--width 0.002] [--pilots 4] [--points 5000]

The samples needed make the 95% interval as wide as `--width` of the cost, from end to end. They follow from the
variance between independent batches of 50, over several pilots, since what a pilot learns varies too. The exit status
is 1 unless the best technique needs at least 10 times fewer than plain sampling.
"""

import argparse
import math
import sys
import time

import numpy as np
import pandas as pd

import hydroplan
from hydroplan.case import check_case
from hydroplan.methods.core.monitor import Monitor
from hydroplan.methods.sampling import solve
from hydroplan.methods.sampling.parts import Decision, TwoStage
from hydroplan.methods.sampling.recourse import Recourse
from hydroplan.methods.sampling.tally import Tally
from hydroplan.model import build
from hydroplan.options import Options
from hydroplan.program.scaling import scale
from hydroplan.solver.subproblems import Subproblems

TECHNIQUES = (
    "none",
    "antithetic",
    "stratified",
    "control",
    "control,stratified",
    "importance",
    "importance,stratified",
    "control,importance,stratified",
)
BATCH = 50
PREPARED_FOR = 500
NORMAL_95 = 1.96


def expansion_case() -> hydroplan.Case:
    """Six buses in a ring with two chords. Eighteen generators and the eight lines can fail."""
    rng = np.random.default_rng(7)
    buses = [f"B{number}" for number in range(1, 7)]
    fleet = pd.DataFrame(
        {
            "generator": [f"G{number}" for number in range(1, 19)],
            "bus": [buses[number] for number in (0, 0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 3, 3, 4, 4, 5, 5)],
            "capacity_mw": rng.integers(8, 30, 18) * 10,
            "cost_per_mwh": np.sort(rng.integers(20, 110, 18)),
            "forced_outage_rate": rng.integers(3, 10, 18) / 100,
        }
    )
    new_plants = pd.DataFrame(
        {
            "generator": ["New combined cycle", "New peaker at B5", "New peaker at B6"],
            "bus": ["B4", "B5", "B6"],
            "cost_per_mwh": [60, 140, 140],
            "annual_cost_per_mw": [110_000, 50_000, 50_000],
        }
    )
    ends = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0), (0, 3), (1, 4), (0, 4), (1, 5), (1, 3)]
    lines = pd.DataFrame(
        {
            "line": [f"L{number}" for number in range(1, 9)] + ["New B1-B5", "New B2-B6", "New B2-B4"],
            "from_bus": [buses[start] for start, _ in ends],
            "to_bus": [buses[end] for _, end in ends],
            "reactance_pu": rng.integers(5, 12, len(ends)) / 100,
            "capacity_mw": 300,
            "forced_outage_rate": [0.02] * 8 + [None] * 3,
            "annual_cost": [None] * 8 + [6e6, 6e6, 9e6],
        }
    )
    blocks, peak_mw = ["peak", "shoulder", "valley"], 0.9 * fleet["capacity_mw"].sum()
    tables = {
        "Periods": pd.DataFrame({"period": "year", "block": blocks, "hours": [760, 4000, 4000]}),
        "Buses": pd.DataFrame({"bus": buses, "demand_share": [0.1, 0.1, 0.15, 0.25, 0.2, 0.2]}),
        "Demand": pd.DataFrame({"block": blocks, "total": peak_mw * np.array([1, 0.8, 0.55])}),
        "Generators": pd.concat([fleet, new_plants], ignore_index=True),
        "Lines": lines,
    }
    return hydroplan.Case(tables, {"unserved_cost_per_mwh": 3000, "outages": "random"}, "Synthetic expansion")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", nargs="?", help="a two-stage case, in place of the synthetic one")
    parser.add_argument("--width", type=float, default=0.002)
    parser.add_argument("--pilots", type=int, default=4)
    parser.add_argument("--points", type=int, default=5000, help="drawn after each pilot")
    arguments = parser.parse_args()
    case = hydroplan.read_case(arguments.case) if arguments.case else expansion_case()
    built = build(check_case(case))
    scaling = scale(built.program)
    started = time.process_time()
    solution = solve(scaling.program, Monitor(Options("sampling", gap=arguments.width * 2), scaling.cost_unit))
    if not (solution.plan and solution.objective and solution.lower_bound and solution.upper_bound):
        sys.exit("The case was not solved within the time limit.")
    lower, cost, upper = (
        scaling.cost_unit * v for v in (solution.lower_bound, solution.objective, solution.upper_bound)
    )
    print(f"{built.program.path_count:,} states; {solution.status} in {time.process_time() - started:.0f} s of CPU")
    print(f"cost {cost:,.0f}; the optimum lies between {lower:,.0f} and {upper:,.0f}; {solution.details}")

    problem = TwoStage.of(scaling.program)
    primal = np.zeros(problem.master.columns)
    for columns, values in zip(problem.trunk.columns, solution.plan.primal, strict=False):
        primal[columns[0]] = values[0]
    state = problem.state(Decision(primal, np.empty(0)))
    print(f"\n{'technique':32}{'samples':>9}{'fewer by':>10}{'LPs to prepare':>16}")
    needed = {}
    with Subproblems(problem.flat) as subproblems:
        for seed, name in enumerate(TECHNIQUES):
            recourse = Recourse(problem, subproblems, name.split(","), seed)
            tally, preparing = Tally(BATCH), 0
            for _ in range(arguments.pilots):
                before = subproblems.training.solves.total()
                samplers = recourse.prepared(state, PREPARED_FOR)
                preparing += subproblems.training.solves.total() - before
                recourse.count(tally, samplers, recourse.draw(samplers, arguments.points // BATCH, BATCH), state)
            deviation = tally.estimates[:, 0].std(ddof=1) * math.sqrt(BATCH)
            needed[name] = math.ceil((2 * NORMAL_95 * deviation / (arguments.width * solution.objective)) ** 2)
            fewer = needed["none"] / needed[name]
            print(f"{name:32}{needed[name]:>9,}{fewer:>10.1f}{preparing // arguments.pilots:>16,}", flush=True)
    return int(needed["none"] < 10 * min(needed.values()))


if __name__ == "__main__":
    sys.exit(main())
