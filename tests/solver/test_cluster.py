import os
from dataclasses import replace

import distributed
import psutil
import pytest

from hydroplan.errors import InputError
from hydroplan.methods import solve
from hydroplan.options import Options
from hydroplan.solver import cluster
from hydroplan.solver.cuts import CutPool
from tests.programs import lakes, random_program, reservoir


def test_a_worker_that_is_killed_or_goes_silent_changes_no_number(monkeypatch, caplog):
    caplog.set_level("INFO", "hydroplan")
    options = Options("sddp", iterations=8, gap=0, simulations=20, lp_engine="highs")
    with cluster._local_cluster(2) as local, distributed.Client(local, set_as_default=False) as client:
        assert local.scheduler_address.startswith("tcp://127.0.0.1:")
        sleeper, victim = (psutil.Process(pid) for _, pid in sorted(client.run(os.getpid).items()))

        def harm(point):
            if point.iteration == 2:
                monkeypatch.setattr(cluster, "SILENCE_S", 2.0)
                sleeper.suspend()
            if point.iteration == 4:
                monkeypatch.undo()
                sleeper.resume()
                victim.kill()

        remote = solve(reservoir(24), replace(options, scheduler=local.scheduler_address), harm)
        assert "has gone silent" in caplog.text
        assert victim.pid not in client.run(os.getpid).values()
        nested = solve(random_program(3, 4), Options("nested", scheduler=local.scheduler_address))
    alone = solve(reservoir(24), options)
    assert [point.lower_bound for point in remote.trace] == [point.lower_bound for point in alone.trace]
    assert (remote.simulation, remote.lp_solves) == (alone.simulation, alone.lp_solves)
    assert nested.objective == solve(random_program(3, 4), Options("nested")).objective


def test_workers_swap_cuts_among_themselves_and_outlive_one_another(monkeypatch):
    options = Options("sddp", iterations=4, gap=0, simulations=0, lp_engine="highs", forward_paths=8)
    follow, rounds = cluster._in_order, []
    with cluster._local_cluster(2) as local, distributed.Client(local, set_as_default=False) as client:
        victim = psutil.Process(min(client.run(os.getpid).items())[1])

        def kill_in_a_pass(parts):
            rounds.append(len(parts))
            if len(rounds) == 12:
                victim.kill()
            return follow(parts)

        monkeypatch.setattr(cluster, "_in_order", kill_in_a_pass)
        remote = solve(lakes(6, outcomes=6), replace(options, scheduler=local.scheduler_address))
        assert victim.pid not in client.run(os.getpid).values()
    alone = solve(lakes(6, outcomes=6), options)
    assert rounds[0] == 2
    assert [point.lower_bound for point in remote.trace] == [point.lower_bound for point in alone.trace]
    assert remote.lp_solves == alone.lp_solves


def test_only_new_cuts_travel():
    pool, here, there, known = CutPool(states=10, groups=1), {}, {}, {}
    for number in range(1000):
        pool.add(number, [number] * 10)
    first = cluster._pack(pool, here, known)
    copy = cluster._unpack(first, there, {})
    pool.add(-1, [2] * 10)
    second = cluster._pack(pool, here, known)
    assert cluster._unpack(second, there, {}) is copy
    assert len(second) < len(first) / 100
    assert (copy.since().slope == pool.since().slope).all()
    pool.keep([3, 1000])
    assert cluster._unpack(cluster._pack(pool, here, known), there, {}).since().intercept.tolist() == [3, -1]


def test_an_address_that_is_none_is_bad_input():
    with pytest.raises(InputError, match="No Dask scheduler"):
        solve(reservoir(2), Options("sddp", scheduler="nonsense://127.0.0.1"))
