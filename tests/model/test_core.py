"""The machinery under the subjects: names, balances, sums that vary, and steps through time."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from hydroplan.case import check_case
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import OPERATION, subjects
from hydroplan.model.core.expressions import NOTHING, parts
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.sums import Demand, Sum
from hydroplan.model.core.time import block_before, last_hours
from hydroplan.model.reference import reference_page
from tests.model.cases import case_of, solve

GENERATORS = "generator,capacity_mw,cost_per_mwh; Coal,100,10; Gas,100,50"


def blank_builder(**sheets):
    return Builder(Inputs(check_case(case_of(Demand="total; 50", Generators=GENERATORS, **sheets))))


def solved_with(add, monkeypatch, **sheets):
    usual = subjects()
    monkeypatch.setattr("hydroplan.model.core.builder.subjects", lambda: [*usual, add])
    return solve(case_of(Generators=GENERATORS, **sheets))


def test_a_name_is_empty_only_if_it_is_declared():
    builder = blank_builder()
    assert builder["spill"] is NOTHING
    for use in (
        builder.__getitem__,
        builder.inject,
        lambda name: builder.pay(name, 1),
        lambda name: builder.at(name, "bus", "bus"),
    ):
        with pytest.raises(LookupError, match="declares no 'genration'"):
            use("genration")


def test_a_subject_in_the_wrong_order_raises():
    builder = blank_builder()
    builder.at("generation", "bus", "bus")
    with pytest.raises(RuntimeError, match="used before"):
        builder.variable("generation")
    builder.injected("power")
    with pytest.raises(RuntimeError, match="written already"):
        builder.inject("power", builder.variable("surplus"))
    with pytest.raises(RuntimeError, match="may be a series"):
        builder.inputs.column("generator", "cost_per_mwh")


def test_a_state_must_be_declared(monkeypatch):
    def add(builder):
        before = block_before(builder.inputs, builder["generation"], linked=True)
        builder.constrain("ramp", (*OPERATION, "generator"), Sum(builder["generation"], -before), "<=", 500)

    with pytest.raises(RuntimeError, match="'generation', which is not declared as a state"):
        solved_with(add, monkeypatch, Periods="period,hours; p1,1; p2,1", Demand="total; 50")


def test_a_new_row_with_demand_counts_in_the_price(monkeypatch):
    def add(builder):
        gas = Sum(builder["generation"]) * xr.DataArray([0, 1], dims="generator")
        builder.constrain("gas_share", OPERATION, Sum(gas.sum("generator"), Demand(-0.25)), ">=")

    assert solved_with(add, monkeypatch, Demand="total; 80").prices.item() == pytest.approx(0.75 * 10 + 0.25 * 50)


def test_coefficients_that_vary_are_gathered_added_and_read(monkeypatch):
    """Coal's 0.5 or 1, twice over and once for certain, leaves it 120 / 2 or 120 / 3 MW."""
    found = {}

    def add(builder):
        weighted = builder.at(
            "generation",
            "bus",
            "bus",
            builder.inputs.availability("generator") * xr.DataArray([1, 0], dims="generator"),
        )
        coal = builder.at("generation", "bus", "bus", xr.DataArray([1, 0], dims="generator"))
        found["sum"] = Sum(weighted, weighted, coal).sum("block")
        builder.constrain("limit", ("period", "bus"), found["sum"], "<=", 120)

    Availability = "outcome,Coal; low,0.5; high,1"
    result = solved_with(
        add, monkeypatch, Demand="total; 100", Availability=Availability, Generators__capacity_mw="Coal; 200"
    )
    assert result.generation.sel(unit="Coal").squeeze().to_pandas().to_dict() == pytest.approx({"low": 60, "high": 40})
    assert result.readings.evaluate(found["sum"], "period", "bus").values.ravel() == pytest.approx([120, 120])


@pytest.mark.parametrize(
    ("step", "linked", "expected"),
    [
        (block_before, False, [[0, 0, 1, 0], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1]]),
        (block_before, True, [[0, 0, 0, 0], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]]),
        (last_hours, False, [[1, 0, 1, 0], [1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]]),
        (last_hours, True, [[1, 0, 0, 0], [1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1]]),
    ],
)
def test_steps_through_time_over_three_hours(step, linked, expected):
    """Blocks of 1, 2 and 2 hours, then a period of 4. Rows take from columns."""
    builder = blank_builder(Periods="period,block,hours; p1,a,1; p1,b,2; p1,c,2; p2,a,4")
    output, exists = builder.variable("generation"), builder.inputs.has_block.values
    hours = () if step is block_before else (xr.DataArray([3.0, 0.0], dims="generator"),)
    _, labels, weights = parts(step(builder.inputs, output, *hours, linked), *OPERATION, "generator")
    own = parts(output)[1][exists][:, 0, 0]
    found = ((labels[exists][:, 0, :, None] == own) * weights[exists][:, 0, :, None]).sum(axis=1)
    assert found == pytest.approx(np.array(expected))


def test_the_reference_page_is_current():
    assert (Path(__file__).parents[2] / "docs/model-reference.md").read_text(encoding="utf-8") == reference_page()
