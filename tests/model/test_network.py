import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydroplan.case import check_case
from hydroplan.errors import InputError
from hydroplan.model import build
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.network.grid import Grid
from hydroplan.model.network.topology import Topology
from tests.model.cases import case_of, solved

TRIANGLE = {
    "Buses": "bus; A; B; C",
    "Demand": "C; 90",
    "Generators": "generator,bus,capacity_mw,cost_per_mwh; cheap,A,200,10; dear,C,200,50",
}
LINE = "line,from_bus,to_bus,reactance_pu,capacity_mw,"
DETOUR = "AB,A,B,0.1,,; BC,B,C,0.1,,;"


def test_flows_divide_by_reactance():
    """Two thirds take the direct line, whose 0.8 × 50 allow 60 in all. B's price is halfway."""
    result = solved({"line_security_factor": 0.8}, **TRIANGLE, Lines=LINE + "notes;" + DETOUR + "CA,C,A,0.1,50,")
    assert result.flows.values.ravel() == pytest.approx([20, 20, -40])
    assert result.prices.values.ravel() == pytest.approx([10, 30, 50])
    assert result.loading.values.ravel() == pytest.approx([0, 0, 1])


def test_phase_shift():
    """0.2 f = 0.1 (90 − f) + 100 × shift for the detour's f."""
    result = solved(**TRIANGLE, Lines=LINE + "phase_shift_deg;" + DETOUR + "AC,A,C,0.1,,3")
    assert result.flows.sel(line="AB").item() == pytest.approx((9 + 100 * np.radians(3)) / 0.3)


def test_a_link_has_a_cost_and_a_limit_of_its_own_each_way():
    result = solved(**TRIANGLE, Lines=LINE + "reverse_capacity_mw,cost_per_mwh; CA,C,A,,99,30,2")
    assert (result.objective, result.flows.item()) == pytest.approx((30 * 12 + 60 * 50, -30))
    assert np.isnan(result.prices.sel(bus="B").item())


@pytest.mark.parametrize(("annual_cost", "cost"), [(100, 900 + 100), (2000, 60 * 10 + 30 * 50)])
def test_a_candidate_binds_angles_only_once_built(annual_cost, cost):
    result = solved(**TRIANGLE, Lines=LINE + f"annual_cost; AB,A,B,0.1,60,; BC,B,C,0.1,,; AC,A,C,0.1,70,{annual_cost}")
    assert result.objective == pytest.approx(cost)
    assert result.investments.item() == (70 if annual_cost == 100 else 0)


def test_a_line_that_is_out_binds_no_angles():
    """In service, the weak line lets 30 through; out, the detour carries all 90."""
    result = solved(
        {"outages": "random"}, **TRIANGLE, Lines=LINE + "forced_outage_rate;" + DETOUR + "AC,A,C,0.1,20,0.25"
    )
    assert result.objective == pytest.approx(0.75 * (300 + 60 * 50) + 0.25 * 900)


@pytest.mark.parametrize("capacity", ["100", ""])
def test_losses_follow_the_cosine(capacity):
    """The flow f delivers f − loss / 2 = 90, and the sender makes f + loss / 2."""
    flow = 90.0
    for _ in range(50):
        loss = 2 * 100 * 0.05 / (0.05**2 + 0.2**2) * (1 - np.cos(flow * 0.2 / 100))
        flow = 90 + loss / 2
    result = solved({"losses": "yes"}, **TRIANGLE, Lines=LINE + f"resistance_pu; AC,A,C,0.2,{capacity},0.05")
    assert result.objective == pytest.approx(10 * (90 + loss), rel=1e-4)
    assert result.losses.item() == pytest.approx(loss, rel=2e-3)
    assert not result.warnings


def test_false_losses_are_named():
    result = solved(
        {"losses": "yes", "loss_segments": 3},
        **TRIANGLE | {"Generators": "generator,bus,capacity_mw,cost_per_mwh; paid,A,200,-10"},
        Lines=LINE + "resistance_pu; AC,A,C,0.2,150,0.05",
    )
    assert "false losses on line AC" in result.warnings[0]


def test_a_candidate_is_refused_where_no_big_m_exists():
    lines = LINE + "annual_cost; AB,A,B,0.1,,; BC,B,C,-0.05,,; AC,A,C,0.1,70,5"
    with pytest.raises(InputError, match=r"line AB has no capacity_mw.*candidate AC"):
        build(check_case(case_of(**TRIANGLE, Lines=lines), {}))


ENDS = st.lists(st.permutations(range(5)).map(lambda buses: buses[:2]), min_size=3, max_size=8)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(ENDS)
def test_loops_span_the_null_space_of_the_incidence(ends):
    start, end = np.array(ends).T
    loops = Topology(5, start, end).loops(np.ones(len(ends), dtype=bool)).toarray()
    incidence = np.eye(5)[start] - np.eye(5)[end]
    assert not (loops @ incidence).any()
    assert len(loops) == len(ends) - np.linalg.matrix_rank(incidence)
    assert not len(loops) or np.linalg.matrix_rank(loops) == len(loops)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(ENDS, st.integers(0, 999))
def test_the_big_m_admits_every_power_flow(ends, seed):
    """Whatever is built, and for flows at their limits, some angles leave each unbuilt line's gap within its M."""
    from scipy.optimize import linprog

    random, count = np.random.default_rng(seed), len(ends)
    reactance, capacity, shift = (
        random.uniform(0.05, 0.5, count),
        random.uniform(40, 90, count),
        random.uniform(-1, 1, count),
    )
    candidate = np.arange(count) < 3
    rows = [
        f"L{k},b{a},b{b},{reactance[k]},{capacity[k]},{shift[k]},{'5' * int(candidate[k])}"
        for k, (a, b) in enumerate(ends)
    ]
    case = case_of(
        Buses="bus; b0; b1; b2; b3; b4",
        Demand="b0; 1",
        Generators="generator,bus,capacity_mw; g,b0,9",
        Lines=LINE + "phase_shift_deg,annual_cost;" + ";".join(rows),
    )
    grid = Grid(Inputs(check_case(case, {})))
    gapped = candidate & grid.in_a_loop.values
    most = np.where(gapped, grid.most_angle_gap(gapped), 0)
    across = np.eye(5)[grid.topology.start] - np.eye(5)[grid.topology.end]

    def angles_within(cost, lower, upper, lines):
        rows, right = np.vstack([across[lines], -across[lines]]), np.concatenate([upper[lines], -lower[lines]])
        return linprog(cost, rows, right + 1e-7, bounds=(-1e4, 1e4))

    for unbuilt in itertools.product([False, True], repeat=3):
        live = ~np.pad(unbuilt, (0, count - 3))
        span = reactance * capacity
        extreme = angles_within(
            random.normal(size=5), grid.shift.mean.values - span, grid.shift.mean.values + span, live
        )
        if extreme.success:
            lower, upper = (
                np.where(live, across @ extreme.x, grid.shift.mean.values + side * most) for side in (-1, 1)
            )
            assert angles_within(np.zeros(5), lower, upper, np.ones(count, dtype=bool)).success
