from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

from hydroplan.errors import InputError
from hydroplan.program import blocks as module
from hydroplan.program.blocks import Blocks
from hydroplan.program.graph import Factor
from tests.methods.coupling.checks import assert_feasible, coupled, random_coupled, verdict
from tests.programs import optimum, random_program


def rejoined(blocks):
    """The optimum of the blocks under their coupling rows, and its columns."""
    stages, links = blocks.stages, len(blocks.link_row)
    coupling = sparse.csr_array((np.ones(links), (blocks.link_row, np.arange(links))), (len(blocks.lower), links))
    shared = np.eye(links)[blocks.shared.variable] if blocks.shared else np.zeros((len(blocks.lower), 1))
    free = np.full(shared.shape[1], np.inf)
    own = sparse.block_diag([stage.matrix for stage in stages])
    found = optimize.milp(
        np.concatenate(
            [*(w * stage.cost for w, stage in zip(blocks.weights, stages, strict=True)), np.zeros(len(free))]
        ),
        constraints=(
            sparse.block_array([[own, None], [coupling @ blocks.links, sparse.csr_array(-shared)]]),
            np.concatenate([*(stage.row_lower for stage in stages), blocks.lower]),
            np.concatenate([*(stage.row_upper for stage in stages), blocks.upper]),
        ),
        bounds=tuple(np.hstack([blocks.bounds, [-free, free]])),
    )
    if found.status:
        return None, None
    return found.fun + blocks.weights @ [stage.offset for stage in stages], found.x[: len(blocks.cost)]


def assert_same_problem(program, best):
    blocks = Blocks.of(program)
    value, primal = rejoined(blocks)
    assert value == pytest.approx(best)
    if best is not None:
        assert_feasible(program, SimpleNamespace(plan=blocks.plan(blocks.agreed(primal)), upper_bound=best))
    return blocks


@settings(max_examples=15, derandomize=True, deadline=None)
@given(seed=st.integers(0, 10_000), certain=st.booleans())
def test_paths_and_periods_are_the_same_problem(seed, certain):
    program = random_program(seed, levels=3 + certain, certain=certain)
    blocks = assert_same_problem(program, optimum(program))
    assert len(blocks.stages) == (program.path_count if program.path_count > 1 else len(program.levels))


@pytest.mark.parametrize("most", [256, 2])
def test_named_rows_are_the_same_problem(most, monkeypatch):
    monkeypatch.setattr(module, "MOST_COMPONENTS", most)
    for program in map(random_coupled, range(8)):
        best = verdict(program)
        blocks = assert_same_problem(program, None if isinstance(best, str) else best)
        assert min(most, 3) <= len(blocks.stages) <= most


def test_blocks_are_the_parts_that_hang_together():
    matrix = [[1, 0, 1, 0], [1, 1, 1, 0], [0, 0, 0, 0]]
    blocks = Blocks.of(coupled(matrix, [1] * 4, [0] * 4, [1] * 4, [0, 0, 1], [1, 1, 1], coupling=[1]))
    # The last row has no terms and cannot be met. It must not get lost.
    assert [stage.column_labels.tolist() for stage in blocks.stages] == [[0, 2], [1], [3], []]
    assert blocks.link_block.tolist() == [0, 1]
    assert blocks.stages[3].row_lower.tolist() == [1]


def test_projection_by_hand():
    """x + y ≤ 3 from (2, 4), with y three times as stiff: x gives way by 2.25 and y by 0.75."""
    blocks = Blocks.of(coupled([[1, 1]], [0, 0], [0, 0], [9, 9], [-np.inf], [3], coupling=[0]))
    target, prices = blocks.project(np.array([2.0, 4.0]), np.array([1.0, 3.0]))
    assert (target.tolist(), prices.tolist()) == (pytest.approx([-0.25, 3.25]), pytest.approx([-2.25]))
    assert blocks.support(prices) == pytest.approx(-6.75)
    assert blocks.allowed(np.ones(1)).tolist() == [0]


def test_too_many_paths_are_refused_before_any_is_built():
    program = random_program(0, levels=2)
    coin = Factor(np.zeros(1, dtype=int), np.ones((2, 1)), np.full(2, 0.5), ("a", "b"))
    nodes = (program.nodes[0], *(replace(node, factors=(coin,) * 200) for node in program.nodes[1:]))
    with pytest.raises(InputError, match="--method sddp"):
        Blocks.of(replace(program, nodes=nodes))
