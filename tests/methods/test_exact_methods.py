"""Every exact method against an optimum found by SciPy, on random programs."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydroplan.errors import InfeasibleError, InputError, UnboundedError
from hydroplan.methods import solve
from hydroplan.methods.core import sizes
from hydroplan.options import Options
from hydroplan.program.graph import Factor, Node, Program
from hydroplan.program.risk import Risk
from hydroplan.program.split import split
from tests.programs import RISKS, optimum, random_program, reservoir, whole_stage

INF = np.inf
VARIANTS = {
    "extensive": {"method": "extensive"},
    "nested": {"method": "nested"},
    "benders": {"method": "benders"},
    "shuffle": {"method": "nested", "sweep": "shuffle"},
    "cautious": {"method": "nested", "sweep": "cautious"},
    "subtrees": {"method": "nested", "subtree_rows": 12},
}
each_variant = pytest.mark.parametrize("variant", VARIANTS.values(), ids=VARIANTS)
seeds = st.integers(0, 10_000)


def quick(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None)


def chain(whole, column_stage, row_stage, factors=None):
    stages = split(whole, np.array(column_stage), np.array(row_stage), max(column_stage) + 1).stages
    return Program(
        tuple(
            Node(
                stage, (factors or {}).get(depth, lambda _: ())(stage), ((depth + 1, 1.0),) * (depth + 1 < len(stages))
            )
            for depth, stage in enumerate(stages)
        )
    )


def random_floor(*values):
    """The first row's lower side takes each value, equally likely."""
    chance, labels = np.full(len(values), 1 / len(values)), tuple(map(str, values))
    return lambda stage: (
        Factor(np.array([stage.layout.row_lower.start]), np.array(values, float)[:, None], chance, labels),
    )


def depth_first(tree):
    def descend(depth, visit):
        yield depth, visit
        if depth + 1 < len(tree.levels):
            for child in np.flatnonzero(tree.levels[depth + 1].parent == visit):
                yield from descend(depth + 1, child)

    return list(descend(0, 0))


@each_variant
@quick(12)
@given(seed=seeds, levels=st.integers(2, 4), risk=st.sampled_from(RISKS), certain=st.booleans())
def test_finds_the_optimum(variant, seed, levels, risk, certain):
    program = random_program(seed, levels, risk, certain=certain and seed % 2 == 0)
    if (best := optimum(program)) is None:
        with pytest.raises(InfeasibleError):
            solve(program, Options(**variant))
        return
    solution = solve(program, Options(gap=1e-9, **variant))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(best, rel=1e-7, abs=1e-7)
    assert solution.plan.value(risk) == pytest.approx(best, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("cuts", ["multi", 2])
@pytest.mark.parametrize("seed", range(4))
def test_cut_groups_find_the_optimum(cuts, seed):
    program = random_program(seed)
    assert solve(program, Options("nested", gap=1e-9, cuts=cuts)).objective == pytest.approx(optimum(program))


@pytest.mark.parametrize("variant", [*VARIANTS.values(), {"method": "nested", "cuts": "multi"}])
@pytest.mark.parametrize(("seed", "certain"), [(3, False), (11, False), (5, True)])
@pytest.mark.halved
def test_duals_are_those_of_the_whole_problem(variant, seed, certain):
    """Whether unique or not, a true dual lies between the optimum's slopes to the left and to the right."""
    program = random_program(seed, certain=certain)
    plan, best, step = solve(program, Options(gap=1e-10, **variant)).plan, optimum(program), 1e-4
    visits = depth_first(plan.tree)
    for number in {0, 1, 2, len(visits) - 1}:
        depth, visit = visits[number]
        for row, dual in enumerate(plan.dual[depth][visit] * plan.tree.reach[depth][visit]):
            below, above = (optimum(program, (number, row, shift)) for shift in (-step, step))
            assert below is None or (best - below) / step <= dual + 1e-4
            assert above is None or dual - 1e-4 <= (above - best) / step


@each_variant
def test_a_kink_gets_the_dual_that_the_first_stage_implies(variant):
    """Stock bought now at 3 covers a demand of 5 that would cost 10 later. Alone, the second stage could price that
    demand anywhere from 0 to 10. One more unit is in truth bought ahead, at 3."""
    program = chain(whole_stage([[1, 1]], [3, 10], [0, 0], [INF, INF], [5], [INF]), [0, 1], [1])
    assert solve(program, Options(**variant)).plan.dual[1][0, 0] == pytest.approx(3)


@each_variant
def test_a_visit_with_no_weight_still_does_its_best(variant):
    """The worst case is a demand of 9, twice. The other paths must not buy more than they need, and pay 2 a unit."""
    whole = whole_stage([[0, 1, 0], [0, 0, 1]], [1, 2, 2], [0, 0, 0], [1, 20, 20], [0, 0], [INF, INF])
    program = replace(chain(whole, [0, 1, 2], [1, 2], dict.fromkeys((1, 2), random_floor(1, 9))), risk=Risk(1.0, 0.0))
    solution = solve(program, Options(**variant))
    assert solution.objective == pytest.approx(36)
    assert solution.plan.path_costs == pytest.approx([4, 20, 20, 36])
    assert solution.plan.dual[2].ravel() == pytest.approx([2] * 4)


@each_variant
def test_regret_is_least_and_then_the_mean(variant):
    """Stock costs 1 now and 3 later; demand is 2 or 6. With x in stock the regrets are x − 2 and 2 (6 − x), equal at
    x = 14/3. A third stage costs 1 or more, which regret alone would not press down on both paths alike."""
    whole = whole_stage([[1, 1, 0], [0, 0, 1]], [1, 3, 1], [0, 0, 0], [INF] * 3, [0, 1], [INF, INF])
    program = replace(chain(whole, [0, 1, 2], [1, 2], {1: random_floor(2, 4, 6)}), risk=Risk(regret=True))
    solution = solve(program, Options(**variant))
    assert solution.objective == pytest.approx(8 / 3, rel=1e-5)
    assert solution.plan.path_costs == pytest.approx(np.array([14 / 3, 14 / 3, 14 / 3 + 4]) + 1, rel=1e-5)
    assert solution.plan.dual[2].ravel() == pytest.approx([1] * 3)


@pytest.mark.parametrize("method", ["extensive", "nested", "benders"])
@quick(4)
@given(seed=seeds, risk=st.sampled_from(RISKS))
def test_bounds_hold_with_integers(method, seed, risk):
    program = random_program(seed, 3, risk, integers=True)
    if (best := optimum(program)) is not None:
        solution = solve(program, Options(method))
        assert solution.lower_bound - 1e-6 <= best <= solution.upper_bound + 1e-6
        assert solution.status == "limit" or solution.objective == pytest.approx(best, rel=1e-4, abs=1e-6)
        for level, primal in zip(solution.plan.tree.levels, solution.plan.primal, strict=True):
            whole = primal[:, program.nodes[level.node[0]].stage.integer]
            assert whole == pytest.approx(whole.round(), abs=1e-6)


def test_a_relaxation_is_not_passed_off_as_the_optimum():
    """Half a unit is needed later, and only whole ones are sold."""
    program = chain(whole_stage([[0, 1]], [1, 4], [0, 0], [1, 5], [0.5], [INF], [False, True]), [0, 1], [1])
    solution = solve(program, Options("nested"))
    assert (solution.status, solution.stop_reason) == ("limit", "stall")
    assert (solution.lower_bound, solution.upper_bound) == pytest.approx((2, 4))


@pytest.mark.parametrize("method", ["extensive", "nested", "benders", "sddp"])
def test_cuts_bound_a_first_stage_that_alone_is_unbounded(method):
    """Selling x earns 1 a unit, and beyond 3 or 5 it must be bought back at 4: best at x = 3."""
    whole = whole_stage([[-1, 1]], [-1, 4], [0, -INF], [INF, INF], [0], [INF])
    floored = whole_stage([[-1, 1], [0, 1]], [-1, 4], [0, -INF], [INF, INF], [0, 0], [INF, INF])
    assert solve(chain(floored, [0, 1], [1, 1], {1: random_floor(-3, -5)}), Options(method)).objective == pytest.approx(
        -3
    )
    unbounded = replace(whole, cost=np.array([-1, 0.5]))
    with pytest.raises(UnboundedError):
        solve(chain(unbounded, [0, 1], [1], {1: random_floor(-3, -5)}), Options(method))


@pytest.mark.parametrize("method", ["extensive", "nested", "benders", "sddp"])
def test_infeasible_wins_over_unbounded(method):
    whole = whole_stage([[0, 1]], [-1, 1], [0, 0], [INF, 1], [0], [INF])
    with pytest.raises(InfeasibleError):
        solve(chain(whole, [0, 1], [1], {1: random_floor(0, 2)}), Options(method))


def test_limits_stop_with_valid_bounds():
    program = random_program(11, 4)
    best, stopped = optimum(program), solve(program, Options("nested", iterations=3, gap=1e-12))
    assert (stopped.status, stopped.stop_reason, stopped.iterations) == ("limit", "iterations", 3)
    assert stopped.lower_bound <= best <= stopped.upper_bound
    assert solve(program, Options("nested", iterations=40, gap=0)).iterations == 40


def test_a_master_too_wide_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(sizes, "BYTES_PER_HANDED_STATE", 2**50)
    with pytest.raises(InputError, match=r"states to each period.*--method nested"):
        solve(random_program(1, certain=True), Options("benders"))


def test_refusals_name_a_way_on():
    with pytest.raises(InputError, match="--cuts single"):
        solve(random_program(1, risk=RISKS[1]), Options("nested", cuts="multi"))
    with pytest.raises(InputError, match="--method nested"):
        solve(random_program(1, risk=Risk(regret=True)), Options("sddp"))
    for method in ("extensive", "nested", "benders"):
        with pytest.raises(InputError, match="--method sddp"):
            solve(random_program(1, levels=40), Options(method))
    with pytest.raises(InputError, match="Did you mean 'nested'"):
        Options("nestd")


def test_merged_blocks_give_each_visit_its_own_decisions_whatever_the_order_of_successors():
    root, _, middle, last = reservoir(3).nodes

    def certain(node, outcome, *successors):
        return Node(node.stage, (Factor.certain(node.entries, node.factors[0].values[outcome]),), successors)

    branches = certain(middle, 0, (3, 0.9), (4, 0.1)), certain(middle, 1, (4, 0.2), (3, 0.8))
    program = Program((replace(root, successors=((1, 0.5), (2, 0.5))), *branches, certain(last, 0), certain(last, 4)))
    plan = solve(program, Options("benders")).plan
    assert plan.column_costs(program, 2).sum(axis=1) == pytest.approx(plan.cost[2])


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_the_least_expected_cost_is_not_bought_with_regret(method):
    """A regret far below the costs, where every unit more of it would lower the mean."""
    whole = whole_stage([[1, 1]], [1, 3], [0, 0], [9, 9], [0], [INF])
    program = chain(whole, [0, 1], [1], {1: random_floor(1, 1, 1, 1.003)})
    solution = solve(replace(program, risk=Risk(regret=True)), Options(method))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(0.002, rel=1e-6)


@pytest.mark.parametrize("seed", [1, 3])
def test_an_unlikely_visit_has_the_prices_of_its_own_state(seed):
    def skewed(node):
        chance = np.full(len(node.factors[0].probability), 1e-7)
        chance[0] = 1 - chance[1:].sum()
        return replace(node, factors=(replace(node.factors[0], probability=chance), *node.factors[1:]))

    program = random_program(seed, 3)
    program = replace(program, nodes=(program.nodes[0], *map(skewed, program.nodes[1:])))
    whole, nested = (solve(program, Options(method)).plan for method in ("extensive", "nested"))
    assert nested.dual[-1] == pytest.approx(whole.dual[-1], abs=1e-5)
