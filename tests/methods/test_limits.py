"""A search for whole numbers that would take hours must not outlast the time limit."""

import numpy as np
import pytest

from hydroplan.methods import extensive, solve
from hydroplan.options import Options
from hydroplan.program.graph import Node, Program
from hydroplan.program.risk import Risk
from hydroplan.solver import stage_lp
from tests.programs import whole_stage

DEAR = whole_stage([], [1e4], [1], [1], [], [])


def market_split(rows=5, items=40):
    """After Cornuéjols and Dawande: any choice is feasible, and the best one is very hard to prove."""
    sizes = np.random.default_rng(0).integers(0, 100, (rows, items))
    half, is_item = sizes.sum(axis=1) // 2, np.arange(items + 2 * rows) < items
    matrix = np.hstack([sizes, np.eye(rows), -np.eye(rows)])
    return whole_stage(matrix, ~is_item, 0 * is_item, np.where(is_item, 1, np.inf), half, half, is_item)


def test_a_hard_master_stops_with_true_bounds(monkeypatch):
    monkeypatch.setattr(stage_lp, "GRACE_S", 0.1)
    program = Program((Node(market_split(), (), ((1, 1.0),)), Node(DEAR)))
    solution = solve(program, Options("benders", time_limit=0.3, gap=1e-8))
    assert (solution.status, solution.stop_reason) == ("limit", "time")
    assert solution.lower_bound == pytest.approx(1e4)
    assert solution.upper_bound > solution.lower_bound


def test_a_hard_scenario_with_no_weight_is_left_as_it_is(monkeypatch):
    monkeypatch.setattr(extensive, "LEAST_REPLAN_S", 0.1)
    root = Node(whole_stage([], [0], [0], [1], [], []), (), ((1, 0.5), (2, 0.5)))
    program = Program((root, Node(market_split()), Node(DEAR)), Risk(1.0, 0.0))
    solution = solve(program, Options("extensive", time_limit=1))
    assert solution.objective == pytest.approx(1e4)
    assert "no weight" in solution.warnings[-1]
