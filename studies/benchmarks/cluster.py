"""EMULATE an SDDP iteration of 64 forward paths on many workers, with real messages and pretended solves.

One iteration of a few paths is timed here, task by task. Its rounds are then played again for 64 paths on a local Dask
cluster of as many threads as there would be workers. Each task sleeps for as long as it took, and then sends its real
cuts and bases. The scheduler, the driver and all the messages share this machine's cores, and there is no network.
"""

import argparse
import logging
import math
import operator
import time
from pathlib import Path
from typing import Any

import distributed
import numpy as np

from hydroplan import pipeline
from hydroplan.methods.sddp import teams
from hydroplan.methods.sddp.steering import PLAIN
from hydroplan.methods.sddp.successors import Trial
from hydroplan.options import Options
from hydroplan.program.scaling import scale
from hydroplan.program.tree import Level
from hydroplan.solver.subproblems import Relayed, Subproblems
from hydroplan.solver.workers import Relay, Workers
from studies.benchmarks.generated import hydrothermal, network_tree
from studies.benchmarks.measure import median, row

PATHS, TIMED_PATHS, WORKERS, MOST_PROCESSES, REPEATS = 64, 4, (2, 8, 64), 8, 3

Timed = tuple[float, Relayed]  # a task's seconds, and what it found
Script = list[tuple[Relay, list[list[Timed]]]]


def paths_in(task: Any) -> int:
    return task.uniforms.shape[1] if isinstance(task, teams.Descent) else sum(len(trial.state) for trial in task)


class Recorder(Workers):
    """Notes each round as `PATHS` tasks of one path each."""

    script: Script

    def relay(self, relay: Relay, rounds: Any, stop: Any) -> list[list[Any]]:
        done, noted = [], []
        for tasks in rounds:
            started = time.process_time()
            done += super().relay(relay, [tasks], stop)
            seconds = (time.process_time() - started) / sum(paths_in(task) for _, task, _ in tasks)
            noted.append([(seconds, done[-1][0]._replace(bases={}))] * (PATHS - 1) + [(seconds, done[-1][-1])])
        self.script.append((relay._replace(work=pretend), noted))
        return done


def pretend(resident: object, common: object, task: Timed) -> Relayed:
    time.sleep(task[0])
    return task[1]


def recorded(source: pipeline.Source, most_rounds: int) -> Script:
    """The second iteration, as the first starts cold. Of its pass back, the root is left out: it has one state."""
    program = scale(pipeline.prepare(source, Options(), {}).program).program
    with Subproblems(program) as subproblems:
        subproblems.workers = recorder = Recorder(lambda: subproblems)
        subproblems.expect(math.inf)
        for iteration in range(2):
            recorder.script = []
            start = Trial(0, subproblems.solve_level(Level.root(program), np.empty((1, 0))).state_out)
            trials = teams.forward(subproblems, start, TIMED_PATHS, [PLAIN], np.random.default_rng(iteration))
            teams.backward(subproblems, trials[1:][-most_rounds:])
    return recorder.script


def emulated_seconds(script: Script, workers: int) -> float:
    processes = min(workers, MOST_PROCESSES)
    where: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    where["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        distributed.LocalCluster(n_workers=processes, threads_per_worker=workers // processes, **where) as cluster,
        Workers(dict, scheduler=cluster.scheduler_address) as remote,
    ):
        remote.map(operator.is_, [None] * workers)  # so that each has started
        seconds = []
        for _ in range(REPEATS):
            started = time.perf_counter()
            for relay, rounds in script:
                remote.relay(relay, rounds, None)
            seconds.append(time.perf_counter() - started)
    return median(seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", type=Path, help="default: a small and a large generated stage")
    parser.add_argument("--workers", type=int, nargs="+", default=WORKERS)
    parser.add_argument("--levels", type=int, default=12, help="of the pass back, counted from the last")
    given = parser.parse_args()
    sources = {path.stem: path for path in given.cases}
    row("case", "ms a path and level", *(f"emulated speed-up on {count}" for count in given.workers))
    for name, source in (sources or {"9 rows": hydrothermal(12), "20,000 rows": network_tree((4, 4, 4))}).items():
        script = recorded(source, given.levels)
        alone = sum(seconds for _, rounds in script for tasks in rounds for seconds, _ in tasks)
        task_ms = 1000 * median(tasks[0][0] for tasks in script[-1][1])
        row(name, task_ms, *(alone / emulated_seconds(script, count) for count in given.workers))


if __name__ == "__main__":
    main()
