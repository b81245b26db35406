"""Measure what a task and a message cost, and MODEL from those the speed-up of SDDP on many workers.

An iteration with P forward paths has, for each stage, one round of P single LPs and one round of P branchings. In the
model a round on W workers takes

    latency + P × driver + min(P, W) × dispatch + ceil(P / W) × task

where `driver` is what the main process does alone for each task (packing, cuts), and `dispatch` for each worker.
"""

import argparse
import math
import time
from pathlib import Path

import numpy as np

from hydroplan import pipeline
from hydroplan.methods.cuts.seeding import mean_states, seed
from hydroplan.methods.sddp import passes
from hydroplan.methods.sddp.successors import Trial
from hydroplan.options import Options
from hydroplan.program.scaling import scale
from hydroplan.program.tree import Level
from hydroplan.solver.subproblems import Subproblems
from hydroplan.solver.workers import Workers
from studies.benchmarks.generated import hydrothermal, network_tree
from studies.benchmarks.measure import median, row

PATHS, WORKERS = 64, (2, 8, 64)


def nothing(resident: object, task: object) -> None:
    return None


def message_costs() -> tuple[float, float]:
    """Latency of a round, and the main process's time per worker in it. Scheduler and workers are on this machine."""
    with Workers(dict, 2, "local") as workers:
        workers.map(nothing, [0, 1])
        rounds = []
        for _ in range(100):
            wall, cpu = time.perf_counter(), time.process_time()
            workers.map(nothing, [0, 1])
            rounds.append((time.perf_counter() - wall, time.process_time() - cpu))
    dispatch = median(cpu for _, cpu in rounds) / 2
    return max(median(wall for wall, _ in rounds) - 2 * dispatch, 0), dispatch


def task_costs(source: pipeline.Source, paths: int = 4) -> tuple[float, float]:
    """Seconds of solving per path and stage, over both rounds; and the main process's own, with messages to pack."""
    program = scale(pipeline.prepare(source, Options(), {}).program).program
    depths, seconds = range(1, len(program.levels)), []
    for scheduler in (None, "local"):
        with Subproblems(program, scheduler=scheduler) as subproblems:
            subproblems.expect(math.inf)
            if states := mean_states(program):
                seed(subproblems, states)
            root = subproblems.solve_level(Level.root(program), np.empty((1, 0)))
            for iteration in range(2):
                started = time.thread_time()
                passes.iterate(subproblems, [passes.Leg(depths, [Trial(0, root.state_out)] * paths, (iteration,))])
            seconds.append((time.thread_time() - started) / paths / len(depths))
    return seconds[0], seconds[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", type=Path, help="default: a small and a large generated stage")
    sources = {path.stem: path for path in parser.parse_args().cases}
    latency, dispatch = message_costs()
    print(f"Measured: latency {1000 * latency:.1f} ms a round, dispatch {1000 * dispatch:.1f} ms a worker")
    row("case", "task ms", "driver ms", *(f"modelled speed-up on {count}" for count in WORKERS))
    for name, source in (sources or {"9 rows": hydrothermal(12), "20,000 rows": network_tree((4, 4))}).items():
        task, driver = task_costs(source)
        rounds = (
            2 * (latency + count * dispatch) + PATHS * driver + math.ceil(PATHS / count) * task for count in WORKERS
        )
        row(name, 1000 * task, 1000 * driver, *(PATHS * task / seconds for seconds in rounds))


if __name__ == "__main__":
    main()
