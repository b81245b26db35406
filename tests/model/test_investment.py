import pytest

from tests.model.cases import solved

TWO_YEARS = "period,hours,year; a,10,2030; b,10,2031"
COLUMNS = "generator,capacity_mw,cost_per_mwh,annual_cost_per_mw,max_new_mw,build_step_mw,first_year; gas,100,50,,,,;"


def test_what_is_built_pays_in_every_later_year():
    """4 MW serve both years and 6 more the second, which stands for two."""
    result = solved(
        {"discount_rate": 0.25},
        Periods=TWO_YEARS,
        Years="year,weight; 2030,1; 2031,2",
        Demand="period,total; a,4; b,10",
        Generators=COLUMNS + "sun,0,0,100,,,",
    )
    assert result.investments.values.ravel() == pytest.approx([4, 6])
    assert result.costs.sel(kind="investment").values.ravel() == pytest.approx([400, 1000 * (0.8 + 0.64)])


def test_steps_limits_and_first_year():
    """In 2031 only: two steps of 3 fit under 8, and gas gives the other 4."""
    result = solved(Periods=TWO_YEARS, Demand="total; 10", Generators=COLUMNS + "sun,0,0,100,8,3,2031")
    assert result.investments.values.ravel() == pytest.approx([0, 6])
    assert result.objective == pytest.approx(5000 + 600 + 2000)


def test_budget_limits_each_years_additions_and_the_floor_forces_them():
    """The budget buys 3 MW a year. The floor of 104 then takes 1 MW of the dear plant; a battery does not count."""
    result = solved(
        Periods=TWO_YEARS,
        Years="year,investment_budget,min_capacity_mw; 2030,300,; 2031,300,",
        Demand="total; 10",
        Generators=COLUMNS + "sun,0,0,100,,,",
    )
    assert result.investments.values.ravel() == pytest.approx([3, 3])
    result = solved(
        Periods="period,hours,year; a,10,2030",
        Years="year,min_capacity_mw; 2030,104",
        Demand="total; 10",
        Generators=COLUMNS + "sun,0,0,100,3,,",
        Reservoirs="reservoir,unit; weir,MWh",
        Hydro_plants="plant,reservoir,annual_cost_per_mw; mill,weir,900",
        Batteries="battery,duration_h,annual_cost_per_mw; cell,1,1",
    )
    assert result.investments.to_series().droplevel([0, 1]).to_dict() == pytest.approx({"sun": 3, "mill": 1, "cell": 0})


@pytest.mark.parametrize(("timing", "cost"), [("adaptive", 0.5 * 1000), ("upfront", 1000)])
def test_timing(timing, cost):
    """2030 shows whether 2031 will need 10 MW. Upfront, they are built anyway: 100 each beats 0.5 × 500."""
    result = solved(
        {"investment_timing": timing},
        Periods=TWO_YEARS,
        Scenarios="scenario,probability; boom,0.5; bust,0.5",
        Demand="period,scenario,total; a,,0; b,boom,10; b,bust,0",
        Generators=COLUMNS + "sun,0,0,100,,,",
    )
    assert result.objective == pytest.approx(cost)


def test_uncertain_availability_multiplies_what_is_built():
    """10 MW of demand. Up to 10 MW, a MW saves 500 × (1 + 0.25) / 2; beyond, 500 × 0.25 / 2, less than its 100."""
    result = solved(
        Periods="period,hours; a,10",
        Demand="total; 10",
        Generators=COLUMNS + "wind,2,0,100,,,",
        Availability="outcome,wind; gale,1; calm,0.25",
    )
    assert result.objective == pytest.approx(800 + 0.5 * 7.5 * 500)


def test_a_committed_candidate_comes_in_units_that_it_has_built():
    """Two units of 5 must exist to give 8 MW."""
    result = solved(
        {"commitment": "integer"},
        Demand="total; 8",
        Generators="generator,unit_size_mw,min_stable_mw,annual_cost_per_mw; new,5,1,3",
    )
    assert result.objective == pytest.approx(30)


def test_a_candidate_battery_is_sized_by_its_energy():
    """4 MW for 3 h need 12 MWh, so 6 MW at two hours each."""
    result = solved(
        Periods="period,block,hours; p1,day,6; p1,night,3",
        Demand="block,total; day,0; night,4",
        Generators="generator,capacity_mw; sun,99",
        Availability="block,sun; night,0",
        Batteries="battery,duration_h,annual_cost_per_mw; cell,2,10",
    )
    assert result.objective == pytest.approx(60)
