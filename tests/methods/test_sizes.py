from dataclasses import replace

import pytest

from hydroplan.methods.core import sizes
from tests.programs import reservoir


def branching_at(periods, *uncertain):
    program = reservoir(periods)
    nodes = (node if period in uncertain else replace(node, factors=()) for period, node in enumerate(program.nodes))
    return replace(program, nodes=tuple(nodes))


@pytest.mark.parametrize(
    ("program", "method"),
    [
        (branching_at(50), "deterministic"),
        (branching_at(3, 1, 2, 3), "extensive"),
        (branching_at(1100, 1), "benders"),
        (branching_at(500, 1, 2), "benders"),
        (branching_at(6, *range(1, 7)), "nested"),
        (branching_at(12, *range(1, 13)), "sddp"),
    ],
)
def test_auto_follows_the_size_and_shape_of_the_tree(program, method):
    assert sizes.choose(program)[0] == method
