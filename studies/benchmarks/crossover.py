"""Where does trickling beat HiGHS? Times both on synthetic hydrothermal stages of growing size.

    python -m studies.benchmarks.crossover [--buses 4 10 30] [--groups 32] [--seconds 0.3]

Each stage has three load blocks, a DC network and river cascades, and its cuts come from training it as its own future.
Both engines then solve the same LPs, and must agree. HiGHS has every advantage: one persistent warm model, which holds
only the cuts that will bind, and no check of its answers. The table gives HiGHS's CPU time over the kernel's, in
brackets where `--lp-engine auto` chooses HiGHS. The exit status is 1 if `auto` ever chooses a slower kernel.
"""

import argparse
import itertools
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hydroplan.arrays import Floats, Ints
from hydroplan.program.stage import Stage
from hydroplan.solver.batch import AT_LOWER, BASIC, Answers, Basis, Batch
from hydroplan.solver.cuts import CutPool
from hydroplan.solver.highs import WARM, Lp
from hydroplan.solver.trickling import Trickler
from hydroplan.solver.trickling.crossover import pays

BLOCK_DEMAND = (1.3, 1.0, 0.7)
DISCOUNT = 0.9
CUTS = 30
OUTCOMES = 100
# What the outcomes change besides inflows, and the LPs in a call.
TRIALS = [("inflows", 1), ("inflows", 10), ("inflows", 100), ("costs", 10), ("coefficients", 10)]


@dataclass
class System:
    stage: Stage
    inflows: Ints  # columns
    turbines: Ints
    generators: Ints


def generate(buses: int, reservoirs: int, generators: int, rng: np.random.Generator) -> System:
    """A stage in which a bus's mean demand is 1, and water covers about half of it."""
    columns: list[tuple[float, float, float]] = []
    terms: list[tuple[int, int, float]] = []
    right_side = [0.0] * reservoirs

    def column(cost: float, lower: float, upper: float, *entries: tuple[int, float]) -> int:
        terms.extend((row, len(columns), value) for row, value in entries)
        columns.append((cost, lower, upper))
        return len(columns) - 1

    def rows(values: Floats) -> range:
        right_side.extend(values)
        return range(len(right_side) - len(values), len(right_side))

    def released(river: int, volume: float) -> list[tuple[int, float]]:
        """Every other reservoir feeds the next."""
        return [(river, volume)] + [(river + 1, -volume)] * (river % 2 == 0 and river + 1 < reservoirs)

    state_in = [column(0, 0, 4, (river, -1)) for river in range(reservoirs)]
    state_out = [column(0, 0, 4, (river, 1)) for river in range(reservoirs)]
    inflows = [column(0, 1, 1, (river, -1)) for river in range(reservoirs)]
    lines = [(bus, (bus + 1) % buses) for bus in range(buses)]
    lines += [(bus, (bus + int(rng.integers(2, max(3, buses // 3)))) % buses) for bus in range(0, buses, 3)]
    reactance, limit = rng.uniform(0.5, 2, (2, len(lines)))
    plant_bus, generator_bus = rng.integers(buses, size=reservoirs), rng.integers(buses, size=generators)
    productivity, price = rng.uniform(0.2, 0.5, reservoirs) * buses / reservoirs, rng.lognormal(0, 0.8, generators)
    turbines, thermals = [], []
    for demand in BLOCK_DEMAND:
        balance, kirchhoff = rows(np.full(buses, demand)), rows(np.zeros(len(lines)))
        for river, bus in enumerate(plant_bus):
            turbines.append(column(0, 0, 3, (balance[bus], productivity[river]), *released(river, 1 / 3)))
            column(0, 0, np.inf, *released(river, 1 / 3))
        for bus, cost in zip(generator_bus, price, strict=True):
            thermals.append(column(cost, 0, buses / generators, (balance[bus], 1)))
        angle_terms: list[list[tuple[int, float]]] = [[] for _ in range(buses)]
        for row, (start, end), x, most in zip(kirchhoff, lines, reactance, limit, strict=True):
            column(0, -most, most, (balance[start], -1), (balance[end], 1), (row, x))
            angle_terms[start].append((row, -1))
            angle_terms[end].append((row, 1))
        for bus in range(buses):
            column(30, 0, demand, (balance[bus], 1))
            if bus:
                column(0, -np.inf, np.inf, *angle_terms[bus])

    in_row, in_column, value = zip(*terms, strict=True)
    matrix = sparse.csc_array((value, (in_row, in_column)), shape=(len(right_side), len(columns)), dtype=float)
    cost, lower, upper = np.array(columns, dtype=float).T
    sides, labels = np.array(right_side), (np.arange(len(columns)), np.arange(len(right_side)))
    states = np.array(state_in), np.array(state_out)
    stage = Stage(matrix, cost, lower, upper, sides, sides, 0.0, np.zeros(len(cost), bool), *states, *labels)
    return System(stage, np.array(inflows), np.array(turbines), np.array(thermals))


def outcomes(system: System, changing: str, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Entries and their values, from the driest outcome to the wettest."""
    stage, at = system.stage, system.stage.layout
    wetness = np.sort(rng.normal(-0.1, 0.4, (OUTCOMES, 1)), axis=0)
    inflow = np.exp(wetness + rng.normal(0, 0.25, (OUTCOMES, len(system.inflows))))
    others = {
        "inflows": system.inflows[:0],
        "costs": at.cost.start + system.generators,
        "coefficients": at.coefficient.start + stage.matrix.indptr[system.turbines[:3] + 1] - 1,
    }[changing]
    entries = np.concatenate([at.lower.start + system.inflows, at.upper.start + system.inflows, others])
    values = np.hstack([inflow, inflow, stage.data[others] * rng.uniform(0.8, 1.2, (OUTCOMES, len(others)))])
    return np.sort(entries), np.ascontiguousarray(values[:, np.argsort(entries)])


class Trial:
    """A walk through a stage that follows itself. Each call solves some outcomes at the state left by the last."""

    def __init__(self, system: System, changing: str, groups: int, rng: np.random.Generator) -> None:
        self.stage, self.rng = system.stage, rng
        self.entries, self.values = outcomes(system, changing, rng)
        self.trickler = Trickler(self.stage, groups)
        self.state = np.full((1, len(self.stage.state_in)), 2.0)
        slacks_basic = np.repeat([AT_LOWER, BASIC], [self.stage.columns, self.stage.rows])
        self.basis = Basis(slacks_basic.astype(np.int8), np.empty(0, np.int32))
        self.cuts = CutPool(len(self.stage.state_out), groups)
        for group in range(groups):
            self.cuts.add(0.0, np.zeros(len(self.stage.state_out)), group)
        lps = max(3, groups)
        for batch, answers, _ in itertools.islice(self.calls(lps), CUTS):
            for group, part in enumerate(np.array_split(np.arange(lps), groups)):
                value, slope = (DISCOUNT * each[part].sum(axis=0) / lps for each in (answers.value, answers.slope))
                self.cuts.add(value - slope @ batch.states[0], slope, group)

    def calls(self, lps: int) -> Iterator[tuple[Batch, Answers, float]]:
        """Each call's batch, and the kernel's answers and seconds."""
        while True:
            chosen = np.sort(self.rng.choice(OUTCOMES, lps, replace=lps > OUTCOMES))
            batch = Batch(self.entries, self.values, self.state, chosen, np.zeros(lps, int), np.arange(lps))
            answers = Answers.blank(self.stage, self.cuts.groups, lps, detail=True)
            started = time.process_time()
            stop, self.basis = self.trickler.solve(batch, self.cuts, self.basis, answers, 0)
            seconds = time.process_time() - started
            if stop < lps:
                sys.exit(f"The kernel handed over an LP of {self.stage.rows} rows, so its time would mislead.")
            self.state = answers.state_out[[self.rng.integers(lps)]]
            yield batch, answers, seconds

    def highs_with(self, cuts: Ints) -> Lp:
        lp = Lp(self.stage, presolve="off", **WARM)
        groups = self.cuts.groups
        lp.add_columns(np.ones(groups), np.full(groups, -np.inf), np.full(groups, np.inf))
        rows = np.zeros((len(cuts), self.stage.columns + groups))
        rows[:, self.stage.state_out] = -self.cuts.slope[:, cuts].T
        rows[np.arange(len(cuts)), self.stage.columns + self.cuts.group[cuts]] = 1.0
        lp.add_rows(self.cuts.intercept[cuts], np.full(len(cuts), np.inf), sparse.csr_array(rows))
        return lp

    def seconds_per_lp(self, lps: int, budget_seconds: float) -> tuple[float, float]:
        """Of the kernel and of HiGHS. A first call, not timed, warms each."""
        calls = [next(self.calls(1))]
        while len(calls) < 3 or ((len(calls) - 1) * lps < 300 and sum(call[2] for call in calls) < budget_seconds):
            calls.append(next(self.calls(lps)))
        lp = self.highs_with(np.setdiff1d(np.concatenate([call[1].cuts for call in calls]), -1))
        highs_seconds = []
        for batch, answers, _ in calls:
            found = []
            started = time.process_time()
            lp.bound(self.stage.state_in, batch.states[0], batch.states[0])
            for outcome in batch.values_of:
                lp.patch(batch.entries, batch.values[outcome])
                lp.run()
                lp.solution()
                found.append(lp.value)
            highs_seconds.append(time.process_time() - started)
            np.testing.assert_allclose(answers.value, found, rtol=1e-6)
        solved = (len(calls) - 1) * lps
        return sum(call[2] for call in calls[1:]) / solved, sum(highs_seconds[1:]) / solved


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--buses", type=int, nargs="+", default=[3, 10, 30, 100])
    parser.add_argument("--reservoirs-per-bus", type=float, default=0.8)
    parser.add_argument("--generators-per-bus", type=float, default=2.0)
    parser.add_argument("--groups", type=int, default=1, help="future costs, each with its own cuts")
    parser.add_argument("--seconds", type=float, default=0.3, help="the kernel's time for each figure, roughly")
    arguments = parser.parse_args()

    headings = ["Rows", "Columns", "States", "Kernel, µs per LP", *(f"{a} × {b}" for a, b in TRIALS)]
    print("|", " | ".join(headings), "|\n" + "|--:" * len(headings) + "|")
    auto_lost = False
    for buses in arguments.buses:
        rng = np.random.default_rng(buses)
        counts = (
            max(1, round(buses * share)) for share in (arguments.reservoirs_per_bus, arguments.generators_per_bus)
        )
        system = generate(buses, next(counts), next(counts), rng)
        stage = system.stage
        trials = {changing: Trial(system, changing, arguments.groups, rng) for changing in dict(TRIALS)}
        cells, kernel_seconds = [], {}
        for changing, lps in TRIALS:
            kernel_seconds[changing, lps], highs_seconds = trials[changing].seconds_per_lp(lps, arguments.seconds)
            ratio = highs_seconds / kernel_seconds[changing, lps]
            chosen = pays(stage, arguments.groups)
            auto_lost |= chosen and ratio < 1
            cells.append(f"{ratio:.1f}" if chosen else f"({ratio:.1f})")
        sizes = [stage.rows, stage.columns, len(stage.state_in)]
        print(
            "|", " | ".join([*map(str, sizes), f"{kernel_seconds['inflows', 10] * 1e6:.0f}", *cells]), "|", flush=True
        )
    sys.exit(int(auto_lost))


if __name__ == "__main__":
    main()
