import numpy as np
import pytest

import hydroplan
from hydroplan.case import load_case
from hydroplan.errors import InputError
from tests.case.helpers import checked, says

TEXT = """function mpc = three  % it's a test; mpc.baseMVA = 1;
mpc.version = '2'; mpc.baseMVA = 50;
%{
mpc.baseMVA = 7;
%}
mpc.bus = [
    1 3   0 0 0;
    2 1 290 0 10;   % the shunt is load
    3 4 999 0 0
];
mpc.gen = [
    1, 0, 0, 0, 0, 1, 100, 1, 250, 20;
    2 0 0 0 0 1 100 1 ...
        250 0;
    2 0 0 0 0 1 100 0 999 0;
];
mpc.branch = [
    1 2 0.01 0.1 0 0   0 0 0   0 1 -360 360;
    1 2 0.01 0.1 0 120 0 0 1.5 3 1 -30 30;
    2 3 0.01 0.1 0 120 0 0 0   0 1 -360 360;
];
mpc.gencost = [
    2 0 0 3 0.02 10 100;
    2 0 0 3 0.04 10 -30;
    2 0 0 3 0 1 0;
];
mpc.bus_name = {'a%]'; 'b;'; 'c'};
"""


def read(tmp_path, *changes):
    text = TEXT
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "three.m").write_text(text)
    return checked(tmp_path / "three.m")


def least_cost(case):
    """By merit order, as no line binds."""
    units = case.generators.sort_values("cost_per_mwh")
    rest = case.series["Demand"].values.sum() - units["must_run_mw"].sum()
    above = np.diff(np.minimum((units["capacity_mw"] - units["must_run_mw"]).cumsum(), rest), prepend=0)
    return (above + units["must_run_mw"]) @ units["cost_per_mwh"] + units["fixed_cost_per_h"].sum()


def test_the_network_follows_the_dc_model(tmp_path):
    case = read(tmp_path)
    assert (case.settings["base_mva"], case.buses.index.tolist()) == (50, ["1", "2"])
    lines = case.lines[["reactance_pu", "capacity_mw", "phase_shift_deg"]].to_numpy()
    np.testing.assert_allclose(lines, [[0.1, np.inf, 0], [0.15, 120, 3]])
    assert says(case.warnings, "angle limits of 1")
    assert says(case.warnings, "out of service", "buses: 1", "generators: 1")


def test_quadratic_costs_are_within_a_hundredth_of_a_per_cent(tmp_path):
    """Equal marginal costs share 300 MW as 200 and 100."""
    exact = 0.02 * 200**2 + 0.04 * 100**2 + 10 * 300 + 70
    assert exact <= least_cost(read(tmp_path)) <= exact * (1 + 2e-5)


def test_a_piecewise_cost_is_extended_past_its_points(tmp_path):
    """The first unit costs 5 a MWh up to 100 MW and 8 beyond, so it runs in full, and the second gives 50 MW."""
    case = read(tmp_path, ("2 0 0 3 0.02 10 100", "1 0 0 3 50 400 100 650 150 1050"), ("3 0.04 10 -30", "2 9 0"))
    assert least_cost(case) == pytest.approx(650 + 8 * 150 + 9 * 50)


def test_a_unit_with_negative_least_output_can_consume(tmp_path):
    """The second unit values power at 15, and takes 40 MW from the first, which has no limit and costs 10."""
    changes = ("250 0;", "0 -40;"), ("1, 250", "1, Inf"), ("0.02 10 100", "0 10 0"), ("0.04 10 -30", "0 15 0")
    assert least_cost(read(tmp_path, *changes)) == pytest.approx(10 * 340 - 15 * 40)


@pytest.mark.parametrize(
    ("line", "cost"),
    [
        ("1 2 1 0 0 0 0 1 1 0 100 0 0 0 0 2 0.05", 10 * 100 + 50 * (300 - 93)),
        ("2 1 1 0 0 0 0 1 1 -100 Inf 0 0 0 0 0 0", 10 * 100 + 50 * 200),
        ("1 2 1 0 0 0 0 1 1 60 100 0 0 0 0 2 0.05", 10 * 100 + 50 * (300 - 93)),
        ("2 1 1 0 0 0 0 1 1 -100 -70 0 0 0 0 0 0", 10 * 100 + 50 * 200),
    ],
)
def test_a_dc_line_is_a_link_with_both_loss_terms(tmp_path, line, cost):
    """With the branches out of service, the link alone brings power at 10 to a bus whose own costs 50."""
    costs = ("0.02 10 100", "0 10 0"), ("0.04 10 -30", "0 50 0")
    read(tmp_path, *costs, (" 1 -3", " 0 -3"), ("mpc.bus_name", f"mpc.dcline = [{line}];\nmpc.bus_name"))
    assert hydroplan.solve(tmp_path / "three.m").objective == pytest.approx(cost)


def test_code_is_never_run(tmp_path):
    case = read(tmp_path, ("mpc.bus_name", f"system('touch {tmp_path}/ran');\nmpc.reserves = [1 2];\nmpc.bus_name"))
    assert not (tmp_path / "ran").exists()
    assert says(case.warnings, "line 27 is not run")
    assert says(case.warnings, "mpc.reserves")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mpc.bus_name", "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\nmpc.bus_name", "line 27.*never run"),
        ("mpc.bus_name", "mpc = scale_load(2, mpc);\nmpc.bus_name", "line 27.*never run"),
        ("mpc.gencost", "mpc.other", "lacks mpc.gencost"),
        ("290", "580/2", "row 2 of mpc.bus: Pd"),
        ("290", "300 - 10", "row 2 of mpc.bus"),
        ("0.02 10", "-0.02 10", "not convex"),
        ("3 0.02 10 100", "4 0.02 10 100", "row 1 of mpc.gencost"),
        ("2 3 0.01", "2 9 0.01", "tbus is not in mpc.bus"),
        ("0.1 0 0 ", "0 0 0 ", "x is 0"),
    ],
)
def test_faults(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, (old, new))


@pytest.mark.parametrize("name", ["three.xlsx", "csv"])
def test_it_converts_with_bus_numbers_as_its_only_headers(tmp_path, name):
    digest = read(tmp_path, ("1 3   0", "1 3   5")).sha256
    load_case(tmp_path / "three.m").write(tmp_path / name)
    assert checked(tmp_path / name).sha256 == digest
