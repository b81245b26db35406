"""What a planner is told of levels, least output and the state at the start. tests/oracle holds their equations."""

import pytest

from hydroplan import solve
from hydroplan.case import check_case
from hydroplan.errors import InfeasibleError, InputError
from tests.model.cases import case_of

LINKED = {"blocks": "chronological", "linked_periods": "yes", "commitment": "integer", "outages": "random"}
DAY = {"Periods": "period,block,hours; p,1,1; p,2,1", "Demand": "total; 10"}


def test_contradictions_are_named():
    case = case_of(
        LINKED,
        Periods=DAY["Periods"],
        Demand="a; 10",
        Buses="bus; a; b",
        Generators="generator,bus,capacity_mw,start_cost,min_output_share,initial_units,initial_state_h,"
        "start_ramp_share,forced_outage_rate; takes,a,9,1,-1,,,,; half,a,9,1,,0.5,,,; aged,a,9,1,,,3,,; "
        "fails,a,9,,,,,0.5,0.1",
        Batteries="battery,bus,capacity_mw,duration_h,min_level_share,max_level_share; tank,a,1,1,0.6,0.5",
        Lines="line,from_bus,to_bus,capacity_mw,loss_share,reverse_rating_share; both,a,b,5,-2,; pump,a,b,5,-2,0",
    )
    with pytest.raises(InputError) as raised:
        check_case(case)
    assert {error[error.index("(") + 1 : error.index(")")] for error in raised.value.errors} == {
        "takes, min_output_share",
        "half, initial_units",
        "aged, initial_units",
        "fails, start_ramp_share",
        "tank, min_level_share",
        "both, loss_share",
    }


def test_a_level_out_of_reach_is_diagnosed():
    """In its first hour the tank can gain 2 MWh of the 7."""
    case = case_of(
        LINKED,
        **DAY,
        Generators="generator,capacity_mw; gas,50",
        Batteries="battery,capacity_mw,duration_h,efficiency,initial_level_mwh; tank,2,5,1,0",
        Batteries__set_level_mwh="block,tank; 1,7",
    )
    with pytest.raises(InfeasibleError, match="tank stays 5 MWh below its set_level_mwh"):
        solve(case, method="extensive")
